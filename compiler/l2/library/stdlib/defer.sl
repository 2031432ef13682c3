# Words that run when the word that named them ends.
#
# One stack holds the deferred words of all frames. A frame starts with the place of the one before.

import private.sl
import gvars.sl
import hma.sl
__primitives

macro __DEFER_CELLS 0 0x100000 ;

# The number of cells in use, where the newest frame's words start, and the cells.
inline word __defer_count __static 8 end
inline word __defer_start __static 8 end
inline word __defer_cell __cells __static 0x800000 + end

word __defer_push
    __defer_count @ __DEFER_CELLS == if "too many deferred words\n" __STDERR __write 1 exit end
    __defer_count @ __defer_cell swap ! __defer_count dup @ 1 + !
end

# Starts a frame. Frames nest.
#defer_frame [*] -> [*]
word defer_frame __defer_start @ __defer_push __defer_start __defer_count @ ! end

# Adds a word to the newest frame.
#defer [* | word] -> [*]
word defer __defer_push end

# Runs the words of the newest frame, the oldest first, and ends the frame.
#run_defers [*] -> [*]
word run_defers
    __defer_start @ >r
    while r@ __defer_count @ < do r> dup 1 + >r __defer_cell @ __call_word end
    rdrop __defer_count __defer_start @ 1 - 0 max !
    __defer_start @ if __defer_start __defer_count @ __defer_cell @ ! end
end

# `func NAME ... fend` defines a word that runs inside a frame. `ret` skips its deferred words.
#func [*] -> [*]
macro func 1 word $0 defer_frame ;

# Ends a `func`.
#fend [*] -> [*]
macro fend 0 run_defers end ;
