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
