# Waiting, and a clock for measuring.

import private.sl
import stdlib.sl
__primitives

macro __SYS_NANOSLEEP 0 35 ;
macro __SYS_CLOCK_GETTIME 0 228 ;
macro __BILLION 0 1000000000 ;

inline word __timespec __static 16 end

# A signal does not shorten the wait.
#__sleep [*, seconds | nanoseconds] -> [*]
word __sleep
    __timespec 8 + swap ! __timespec swap !
    while __timespec dup 2 __SYS_NANOSLEEP syscall __INTERRUPTED == do end
end

# Waits for the time in two cells: seconds, then nanoseconds.
#sleep [* | timespec] -> [*]
word sleep dup @ swap 8 + @ __sleep end

# Waits for so many nanoseconds.
#sleep_ns [* | nanoseconds] -> [*]
word sleep_ns dup __BILLION / swap __BILLION % __sleep end

# The same as `sleep_ns`.
#wait [* | nanoseconds] -> [*]
word wait sleep_ns end

# Waits for so many seconds.
#sleep_seconds [* | seconds] -> [*]
word sleep_seconds 0 __sleep end

# Waits for a second.
#sleep_one_second [*] -> [*]
word sleep_one_second 1 0 __sleep end

# The time since some fixed moment, which never goes back.
#monotonic_ns [*] -> [* | nanoseconds]
word monotonic_ns
    1 __timespec 2 __SYS_CLOCK_GETTIME syscall drop
    __timespec @ __BILLION * __timespec 8 + @ +
end
