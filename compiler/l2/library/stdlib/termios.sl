# Terminals.

import stdlib.sl
import linux.sl
__primitives

# The `ioctl` that reads a terminal's settings.
#TCGETS [*] -> [* | 0x5401]
macro TCGETS 0 0x5401 ;

# The errno for a file that is no terminal.
#ENOTTY [*] -> [* | 25]
macro ENOTTY 0 25 ;

# The errno for a descriptor that is not open.
#EBADF [*] -> [* | 9]
macro EBADF 0 9 ;

# 1 for a terminal, 0 for another file, and -1 for a descriptor that is not open.
#isatty [* | fd] -> [* | answer]
word isatty TCGETS __static 64 syscall.ioctl dup EBADF neg == if drop -1 else not end end
