# What the other modules share. Programs may redefine any public name, so the library does its own
# work through these. A `with` cell belongs to the whole program: a word that calls another while it
# holds variables must not share their names with it.

__primitives

macro __SYS_READ 0 0 ;
macro __SYS_WRITE 0 1 ;
macro __SYS_MMAP 0 9 ;
macro __SYS_MUNMAP 0 11 ;
macro __INTERRUPTED 0 -4 ;
macro __STDOUT 0 1 ;
macro __STDERR 0 2 ;

# Cells to bytes.
inline word __cells 3 shl end

#__map_with [*, size | flags] -> [* | addr] || [* | neg_errno]
word __map_with
    >r 0 swap 3 r> -1 0 6 __SYS_MMAP syscall
end

# Fresh zeroed pages.
#__map [* | size] -> [* | addr] || [* | neg_errno]
word __map 0x22 __map_with end

# The same for pages that will all be written soon, which the kernel supplies faster in one go.
#__map_populated [* | size] -> [* | addr] || [* | neg_errno]
word __map_populated 0x8022 __map_with end

#__unmap [*, addr | size] -> [*]
word __unmap 2 __SYS_MUNMAP syscall drop end

# Writes everything, in as many calls as that takes.
#__write [*, addr, len | fd] -> [* | 0] || [* | neg_errno]
word __write
    >r
    while dup 0 > do
        2dup r@ -rot 3 __SYS_WRITE syscall
        dup 0 > if
            tuck - -rot + swap
        else dup __INTERRUPTED == if
            drop
        else
            nip
        end
    end
    nip rdrop
end

# Text is built backwards from the end of this 32-byte scratch area.
inline word __scratch_end __address print_buf_end end

#__prepend [*, start | byte] -> [* | start2]
inline word __prepend swap 1 - tuck swap c! end

#__prepend_unsigned [*, start | n] -> [* | start2]
word __prepend_unsigned
    while
        tuck 10 u% 48 + __prepend
        swap 10 u/ dup
    do end
    drop
end

#__prepend_decimal [*, start | n] -> [* | start2]
word __prepend_decimal
    tuck abs __prepend_unsigned
    swap 0 < if 45 __prepend end
end

# Prints the scratch area from `start` on.
#__print_scratch [* | start] -> [*]
word __print_scratch
    __scratch_end over - __STDOUT __write drop
end

# A copy with a NUL after it, in a mapping of `len + 1` bytes.
#__c_string [*, addr | len] -> [* | copy] || [* | neg_errno]
word __c_string
    dup 1 + __map >r
    r@ 0 < if 2drop else r@ -rot copy-bytes end
    r>
end

#__same_bytes? [*, a, b | len] -> [* | flag]
word __same_bytes?
    >r
    while r@ 8 >= do
        over @ over @ != if goto done end
        8 + swap 8 + swap
        r> 8 - >r
    end
    while r@ 0 > do
        over c@ over c@ != if goto done end
        1 + swap 1 + swap
        r> 1 - >r
    end
    label done
    2drop r> 0 <=
end

#__same_string? [*, addr1, len1, addr2 | len2] -> [* | flag]
word __same_string? rot over == if __same_bytes? else 2drop drop 0 end end

#__ends_with? [*, addr, len, part | part_len] -> [* | flag]
word __ends_with? 2swap 2 pick over min >r + r@ - r> __same_string? end

#__call_word [* | word] -> [*]
word __call_word jmp end
