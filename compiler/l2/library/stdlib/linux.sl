# System calls and their constants. It needs no other module.
#
# The compiler appends three macros for each call in its own table: `syscall.write` makes the call,
# and `syscall.write.num` and `syscall.write.argc` push its number and its count of arguments.

__primitives

# Makes a system call with 0 arguments.
#syscall0 [* | number] -> [* | result]
inline word syscall0 0 swap syscall end

# Makes a system call with 1 argument.
#syscall1 [*, a1 | number] -> [* | result]
inline word syscall1 1 swap syscall end

# Makes a system call with 2 arguments.
#syscall2 [*, a1, a2 | number] -> [* | result]
inline word syscall2 2 swap syscall end

# Makes a system call with 3 arguments.
#syscall3 [*, a1, a2, a3 | number] -> [* | result]
inline word syscall3 3 swap syscall end

# Makes a system call with 4 arguments.
#syscall4 [*, a1, a2, a3, a4 | number] -> [* | result]
inline word syscall4 4 swap syscall end

# Makes a system call with 5 arguments.
#syscall5 [*, a1, a2, a3, a4, a5 | number] -> [* | result]
inline word syscall5 5 swap syscall end

# Makes a system call with 6 arguments.
#syscall6 [*, a1, a2, a3, a4, a5, a6 | number] -> [* | result]
inline word syscall6 6 swap syscall end

macro FD_STDIN 0 0 ;
macro FD_STDOUT 0 1 ;
macro FD_STDERR 0 2 ;

macro O_RDONLY 0 0 ;
macro O_WRONLY 0 1 ;
macro O_RDWR 0 2 ;
macro O_CREAT 0 0o100 ;
macro O_EXCL 0 0o200 ;
macro O_NOCTTY 0 0o400 ;
macro O_TRUNC 0 0o1000 ;
macro O_APPEND 0 0o2000 ;
macro O_NONBLOCK 0 0o4000 ;
macro O_CLOEXEC 0 0o2000000 ;

macro SEEK_SET 0 0 ;
macro SEEK_CUR 0 1 ;
macro SEEK_END 0 2 ;

macro PROT_NONE 0 0 ;
macro PROT_READ 0 1 ;
macro PROT_WRITE 0 2 ;
macro PROT_EXEC 0 4 ;

macro MAP_SHARED 0 1 ;
macro MAP_PRIVATE 0 2 ;
macro MAP_ANONYMOUS 0 0x20 ;

macro AF_UNIX 0 1 ;
macro AF_INET 0 2 ;
macro AF_INET6 0 10 ;

macro SOCK_STREAM 0 1 ;
macro SOCK_DGRAM 0 2 ;
macro SOCK_NONBLOCK 0 0o4000 ;
macro SOCK_CLOEXEC 0 0o2000000 ;
macro INADDR_ANY 0 0 ;
