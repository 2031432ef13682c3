# Each operation on values that the compiler cannot see, and core.sl with nothing else imported.
import core.sl
import linux.sl

# Exits with the number of the first check that fails.
word is mem 8 + dup @ 1 + ! != if mem 8 + @ exit end end
word hide argc * end

word main
    -7 hide 2 / -3 is   -7 hide 2 % -1 is   7 hide -2 hide % 1 is
    -5 hide abs 5 is   5 hide neg -5 is   5 hide inc 6 is   5 hide dec 4 is
    -1 hide 1 min -1 is   -1 hide 1 max 1 is
    9 hide 0 5 clamp 5 is   -9 hide 0 5 clamp 0 is   3 hide 7 5 clamp 5 is
    2 hide 4 and 1 is   2 hide 0 and 0 is   0 hide 4 or 1 is   0 hide 0 or 0 is
    6 hide bitnot 7 is   6 hide bnot -7 is
    1 65 hide shl 2 is   1 hide 3 sal 8 is   -8 hide 60 shr 15 is   -8 hide 1 sar -4 is
    -2 hide 1 rol -3 is   1 hide 1 ror 0x8000000000000000 is
    mem 1 ! rand 16838 is   mem 0 ! rand 32768 < 1 is
    time 1000000000 > 1 is
    argv @ 0 argv@ is   argc argv@ 0 is

    0 4096 PROT_READ PROT_WRITE bor MAP_PRIVATE MAP_ANONYMOUS bor -1 0 mmap swap 0 is
    dup 1 + 0x1FF ! dup 1 + c@ 255 is   dup @ 0x1FF00 is   4096 munmap 0 is

    syscall.getpid.num syscall0 syscall.getpid is
    99 syscall.close.num syscall1 -9 is
    99 0 syscall.newfstat.num syscall2 -9 is
    FD_STDOUT "ok\n" syscall.write.num syscall3 3 is
    99 mem 1 0 syscall.pread64.num syscall4 -9 is
    99 0 0 mem 4 syscall.setsockopt.num syscall5 -9 is
    0 0 0 0 0 0 syscall.mmap.num syscall6 0 < 1 is
    syscall.mmap.argc 6 is   syscall.openat2.argc 4 is
end
