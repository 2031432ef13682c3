# Looking at the stacks, and stopping.

import private.sl
import stdlib.sl
__primitives

# Prints the top `n` cells of the data stack, top first, one on a line. They stay.
#dump [* | n] -> [*]
word dump
    >r r@ for 1 rpick r@ - pick puti cr end rdrop
end

# Prints the top `n` cells of the return stack, top first, one on a line.
#rdump [* | n] -> [*]
word rdump
    dup for dup r@ - 1 + rpick puti cr end drop
end

# What stands before a cell that has `left - 1` cells after it.
#__put_separator [* | left] -> [*]
word __put_separator
    1 == if " | " else ", " end write_buf
end

# Prints the top `n` cells of the data stack like one side of a stack effect. They stay.
#fdump [* | n] -> [*]
word fdump
    "[*" write_buf
    for r@ __put_separator r@ 1 - pick puti end
    "]\n" write_buf
end

# Prints the top `n` cells of the return stack like one side of a stack effect.
#frdump [* | n] -> [*]
word frdump
    "[*" write_buf
    for r@ __put_separator r@ rpick puti end
    "]\n" write_buf
end

#__fail [*, addr | len] -> [*]
word __fail eputs 1 exit end

# Ends the program with status 1 and `assertion failed` on standard error, if the flag is 0.
#assert [* | flag] -> [*]
word assert
    not if "assertion failed" __fail end
end

# Ends the program with status 1 and a message on standard error, if the flag is 0.
#assert_msg [*, addr, len | flag] -> [*]
word assert_msg
    if 2drop else __fail end
end

# Ends the program with status 1 and `abort` on standard error.
#abort [*] -> [*]
word abort "abort" __fail end

# Ends the program with status 1 and a message on standard error.
#abort_msg [*, addr | len] -> [*]
word abort_msg __fail end

# Raises SIGTRAP, on which a debugger stops.
#int3 [*] -> [*]
inline word int3 int3 end

__yielding

# Calls the word at an address.
#exec_word_ptr [* | word] -> [*]
word exec_word_ptr jmp end

word __catch
    0 57 syscall dup not if drop __call_word 0 exit end
    nip dup 0 < if ret end
    __static 8 while 2dup 0 0 4 61 syscall __INTERRUPTED == do end nip @ 127 band
end

# Runs a word in a child process, and gives the signal that ended it, or 0. A negative errno means
# that there could be no child.
#catch_runtime_error [* | word] -> [* | signal]
word catch_runtime_error __catch end

# Whether a word, run in a child process, ends without a signal.
#try [* | word] -> [* | flag]
word try __catch not end

# Both of those.
#try_with_error [* | word] -> [*, signal | flag]
word try_with_error __catch dup not end

# Prints the whole data stack under a heading, and gives its depth.
#__trace_stack [*, when | len] -> [* | depth]
word __trace_stack
    2dup "trace " write_buf write_buf " depth: " write_buf depth 2 - puti cr
    "trace " write_buf write_buf " elements:" puts
    depth 0 > if depth dump else "<empty>" puts end depth
end

# Calls a word, and prints the data stack before and after.
#trace [* | word] -> [*]
word trace
    >r "before" __trace_stack r> swap >r __call_word "after" __trace_stack r>
    "trace delta: " write_buf 2dup - dup 0 >= if 43 putc end puti
    " (before " write_buf puti ", after " write_buf puti ")" puts
end
