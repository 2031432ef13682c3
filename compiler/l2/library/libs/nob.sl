# Running shell commands, for build scripts.

import ../stdlib/private.sl
import ../stdlib/stdlib.sl
import ../stdlib/linux.sl
__primitives

# Replaces the process with a shell. `argv` is zeroed, so its fourth cell ends the arguments and is
# also the empty environment.
#__become_shell [*, command | argv] -> [*]
word __become_shell
    >r
    r@ "/bin/sh" drop !
    r@ 8 + "-c" drop !
    r@ 16 + swap !
    r@ @ r@ r> 24 + 3 syscall.execve.num syscall drop
    127 exit
end

#__wait [*, pid | status_addr] -> [* | status] || [* | neg_errno]
word __wait
    while 2dup 0 0 4 syscall.wait4.num syscall dup __INTERRUPTED == do drop end
    rot drop dup 0 < if
        nip
    else
        drop @ dup 127 band if 127 band 128 + else 8 shr 255 band end
    end
end

# Runs a command with `/bin/sh -c` in an empty environment, and waits. The status is the command's,
# 128 + N if signal N ended it, or 127 if the shell cannot start.
#sh [*, addr | len] -> [* | status] || [* | neg_errno]
word sh
    # One block holds four cells, for the arguments or the status, and then the command.
    dup 33 + dup __map with __command __command_length __block_size __block in
        __block 0 < if
            __block
        else
            __block 32 + __command __command_length copy-bytes
            0 syscall.fork.num syscall
            dup not if __block 32 + __block __become_shell end
            dup 0 > if __block __wait end
            __block __block_size __unmap
        end
    end
end
