# The standard streams, and whole files. Nothing is buffered, so output keeps its order with raw
# system calls and survives a crash.

import private.sl
__primitives

macro __SYS_OPEN 0 2 ;
macro __SYS_CLOSE 0 3 ;
macro __SYS_LSEEK 0 8 ;
macro __SYS_PREAD 0 17 ;
macro __IS_A_DIRECTORY 0 -21 ;

# Writes a string to standard output.
#write_buf [*, addr | len] -> [*]
word write_buf __STDOUT __write drop end

# Writes a string to standard error.
#ewrite_buf [*, addr | len] -> [*]
word ewrite_buf __STDERR __write drop end

# Writes a cell's low byte to standard output.
#putc [* | byte] -> [*]
word putc __scratch_end swap __prepend __print_scratch end

# Writes a signed decimal number, with nothing after it.
#puti [* | n] -> [*]
word puti __scratch_end swap __prepend_decimal __print_scratch end

# Ends the line.
#cr [*] -> [*]
word cr 10 putc end

# Writes a string and ends the line.
#puts [*, addr | len] -> [*]
word puts write_buf 10 putc end

# Writes a string to standard error and ends the line there.
#eputs [*, addr | len] -> [*]
word eputs ewrite_buf "\n" ewrite_buf end

# Writes a string literal or else a number, and ends the line. A string on the heap is not recognised.
#print [*, addr | len] -> [*] || [* | n] -> [*]
word print
    second __address data_start - __address data_end __address data_start - u<
    over 0 >= band if
        __STDOUT __write drop
        __scratch_end 10 __prepend
    else
        __scratch_end 10 __prepend swap __prepend_decimal
    end
    __print_scratch
end

# Makes one `read` of standard input into a new block of `max` bytes; `len` is 0 at the end.
#read_stdin [* | max] -> [*, addr | len] || [*, 0 | neg_errno]
word read_stdin
    dup __map with __max __input in
        __input 0 < if
            0 -1
        else
            __input
            0 __input __max 3 __SYS_READ syscall
            dup 0 < if swap __max __unmap 0 swap end
        end
    end
end

#__open [*, path, len | flags] -> [* | fd] || [* | neg_errno]
word __open
    -rot tuck __c_string with __flags __path_length __path in
        __path 0 < if
            __path
        else
            __path __flags 0o666 3 __SYS_OPEN syscall
            __path __path_length 1 + __unmap
        end
    end
end

#__close [* | fd] -> [*]
word __close 1 __SYS_CLOSE syscall drop end

#__read_contents [*, fd | size] -> [*, addr | len] || [*, -3 | -1]
word __read_contents
    dup 1 max __map 0 with __fd __size __contents __done in
        __contents 0 < if goto failed end
        while __done __size < do
            __fd __contents __done + __size __done - __done 4 __SYS_PREAD syscall
            dup 0 < if drop __contents __size __unmap goto failed end
            dup not if __done __size ! end
            __done + __done !
        end
        __contents __done goto finished
        label failed
        -3 -1
        label finished
    end
end

# Reads a whole file into a block that `free` releases. The tag of a failure says which step
# failed: -2 opening, -1 seeking, -3 reading, as for a folder.
#read_file [*, path | len] -> [*, addr | len] || [*, tag | neg_errno]
word read_file
    0 __open >r
    r@ 0 < if
        -2 r@
    else
        # File systems disagree on seeking in a folder, but all refuse to read one.
        r@ __scratch_end 0 3 __SYS_READ syscall __IS_A_DIRECTORY == if
            -3 -1
        else
            r@ 0 2 3 __SYS_LSEEK syscall
            dup 0 < if -1 swap else r@ swap __read_contents end
        end
        r@ __close
    end
    rdrop
end

# Creates or replaces a file.
#write_file [*, path, path_len, addr | len] -> [* | len] || [* | neg_errno]
word write_file
    # O_WRONLY, O_CREAT and O_TRUNC.
    2swap 0o1101 __open >r
    r@ 0 < if
        2drop r@
    else
        tuck r@ __write
        dup if nip else drop end
        r@ __close
    end
    rdrop
end

__yielding

# Writes an unsigned decimal number, with nothing after it.
#putu [* | n] -> [*]
word putu __scratch_end swap __prepend_unsigned __print_scratch end
