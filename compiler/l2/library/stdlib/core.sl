# The words that the rest is made of. Under `__primitives` a body such as `dup` means the
# operation that the compiler knows, so these compile to single instructions or to nothing.

import private.sl
__primitives

macro __SYS_TIME 0 201 ;

inline word __time 0 1 __SYS_TIME syscall end

# --- The data stack.

# Copies the top cell.
#dup [* | x] -> [*, x | x]
inline word dup dup end

# Discards the top cell.
#drop [* | x] -> [*]
inline word drop drop end

# Exchanges the top two cells.
#swap [*, a | b] -> [*, b | a]
inline word swap swap end

# Copies the second cell.
#over [*, a | b] -> [*, a, b | a]
inline word over over end

# Discards the second cell.
#nip [*, a | b] -> [* | b]
inline word nip nip end

# Copies the top cell under the second.
#tuck [*, a | b] -> [*, b, a | b]
inline word tuck tuck end

# Brings the third cell to the top.
#rot [*, a, b | c] -> [*, b, c | a]
inline word rot rot end

# Puts the top cell third.
#-rot [*, a, b | c] -> [*, c, a | b]
inline word -rot -rot end

# Copies the top pair.
#2dup [*, a | b] -> [*, a, b, a | b]
inline word 2dup 2dup end

# Discards the top pair.
#2drop [*, a | b] -> [*]
inline word 2drop 2drop end

# Exchanges the top two pairs.
#2swap [*, a, b, c | d] -> [*, c, d, a | b]
inline word 2swap 2swap end

# Copies the second pair.
#2over [*, a, b, c | d] -> [*, a, b, c, d, a | b]
inline word 2over 2over end

# Copies the cell `n` below the top; `0 pick` is `dup`.
#pick [* | n] -> [* | x]
inline word pick pick end

# --- The return stack.

# Moves a cell to the return stack.
#>r [* | x] -> [*]
inline word >r >r end

# Moves a cell from the return stack.
#r> [*] -> [* | x]
inline word r> r> end

# Copies the top of the return stack, which in a `for` loop is its counter.
#r@ [*] -> [* | x]
inline word r@ r@ end

# Discards the top of the return stack.
#rdrop [*] -> [*]
inline word rdrop rdrop end

# Copies the cell `n` below the top of the return stack.
#rpick [* | n] -> [* | x]
inline word rpick rpick end

# --- Arithmetic, which wraps at 64 bits.

# Adds.
#+ [*, a | b] -> [* | sum]
inline word + + end

# Subtracts `b` from `a`.
#- [*, a | b] -> [* | difference]
inline word - - end

# Multiplies.
#* [*, a | b] -> [* | product]
inline word * * end

# Divides, truncating toward zero.
#/ [*, a | b] -> [* | quotient]
inline word / / end

# The remainder, which has the sign of `a`.
#% [*, a | b] -> [* | remainder]
inline word % % end

# Changes the sign.
#neg [* | a] -> [* | b]
inline word neg neg end

# The magnitude.
#abs [* | a] -> [* | b]
inline word abs abs end

# Adds 1.
#inc [* | a] -> [* | b]
inline word inc inc end

# Subtracts 1.
#dec [* | a] -> [* | b]
inline word dec dec end

# The lesser, signed.
#min [*, a | b] -> [* | lesser]
inline word min min end

# The greater, signed.
#max [*, a | b] -> [* | greater]
inline word max max end

# Raises `x` to `low`, then lowers it to `high`.
#clamp [*, x, low | high] -> [* | y]
inline word clamp -rot max min end

# --- Comparisons are signed. A flag is 1 or 0, and any cell but 0 counts as true.

# Whether the two are equal.
#== [*, a | b] -> [* | flag]
inline word == == end

# Whether the two differ.
#!= [*, a | b] -> [* | flag]
inline word != != end

# Whether `a` is less than `b`.
#< [*, a | b] -> [* | flag]
inline word < < end

# Whether `a` is greater than `b`.
#> [*, a | b] -> [* | flag]
inline word > > end

# Whether `a` is at most `b`.
#<= [*, a | b] -> [* | flag]
inline word <= <= end

# Whether `a` is at least `b`.
#>= [*, a | b] -> [* | flag]
inline word >= >= end

# Whether the cell is 0. The compiler removes `not not`.
#not [* | a] -> [* | flag]
inline word not not end

# Whether both are true.
#and [*, a | b] -> [* | flag]
inline word and and end

# Whether either is true.
#or [*, a | b] -> [* | flag]
inline word or or end

# --- Bits. A count is taken modulo 64.

# Bitwise and.
#band [*, a | b] -> [* | c]
inline word band band end

# Bitwise or.
#bor [*, a | b] -> [* | c]
inline word bor bor end

# Bitwise exclusive or.
#bxor [*, a | b] -> [* | c]
inline word bxor bxor end

# Flips every bit.
#bnot [* | a] -> [* | b]
inline word bnot bnot end

# Flips only the lowest bit.
#bitnot [* | a] -> [* | b]
inline word bitnot 1 bxor end

# Shifts left.
#shl [*, a | n] -> [* | b]
inline word shl shl end

# The same as `shl`.
#sal [*, a | n] -> [* | b]
inline word sal sal end

# Shifts right, filling with zeros.
#shr [*, a | n] -> [* | b]
inline word shr shr end

# Shifts right, keeping the sign.
#sar [*, a | n] -> [* | b]
inline word sar sar end

# Rotates left.
#rol [*, a | n] -> [* | b]
inline word rol rol end

# Rotates right.
#ror [*, a | n] -> [* | b]
inline word ror ror end

# --- Memory, at any alignment.

# Loads eight bytes.
#@ [* | addr] -> [* | x]
inline word @ @ end

# Stores eight bytes. The value is on top.
#! [*, addr | x] -> [*]
inline word ! ! end

# Loads one byte, unsigned.
#c@ [* | addr] -> [* | byte]
inline word c@ c@ end

# Stores the low byte.
#c! [*, addr | x] -> [*]
inline word c! c! end

# A buffer of 64 bytes that start as zeros.
#mem [*] -> [* | addr]
inline word mem __address persistent end

# The system call. It leaves `hint` under its result.
#mmap [*, hint, len, prot, flags, fd | offset] -> [*, hint | addr] || [*, hint | neg_errno]
inline word mmap 5 pick >r 6 __SYS_MMAP syscall r> swap end

# The system call.
#munmap [*, addr | len] -> [* | result]
inline word munmap 2 __SYS_MUNMAP syscall end

# --- The process.

# The number of arguments, the program's name included.
#argc [*] -> [* | n]
inline word argc __address sys_argc @ end

# The array of the arguments' addresses.
#argv [*] -> [* | addr]
inline word argv __address sys_argv @ end

# Argument `k`; 0 for `k` equal to `argc`.
#argv@ [* | k] -> [* | cstring]
inline word argv@ __cells __address sys_argv @ + @ end

# Ends the process.
#exit [* | status] -> [*]
inline word exit exit end

# Unix time.
#time [*] -> [* | seconds]
inline word time __time end

# A number from 0 to 32767. The state is the first cell of `mem`, and is taken from the clock if 0.
#rand [*] -> [* | n]
word rand
    __address persistent
    dup @ dup not if drop __time end
    1103515245 * 12345 +
    tuck !
    16 shr 0x7FFF band
end

# --- Jumps.

# Jumps. The target returns to the caller of the word that holds the `jmp`.
#jmp [* | addr] -> [*]
inline word jmp jmp end

# The address of the code just after this word.
#get_addr [*] -> [* | addr]
inline word get_addr get_addr end

__yielding

# Calls the word at an address.
#call [* | addr] -> [*]
word call jmp end

# How many cells the data stack holds.
#depth [*] -> [* | n]
inline word depth depth end

# Copies the top three cells.
#3dup [*, a, b | c] -> [*, a, b, c, a, b | c]
inline word 3dup 2 pick 2 pick 2 pick end

# Copies the top four cells.
#4dup [*, a, b, c | d] -> [*, a, b, c, d, a, b, c | d]
inline word 4dup 2over 2over end

# Exchanges the top two cells of the return stack.
#rswap [*] -> [*]
inline word rswap r> r> swap >r >r end
