//! Every system call that is served: its arguments, how `--strace` shows them, and its handler.

use polyemu_isa::linux::errno::*;
use polyemu_isa::linux::syscall as number;

use super::clone::{CLONE_VFORK, CLONE_VM};
use super::io::Buffers::{One, Vector};
use super::macros::{calls, narrow};
use super::metadata::Target::{Located, Named, Open};
use super::paths::AT_REMOVEDIR;
use super::priority::priorities;
use super::signals::check_set_size;
use super::time::{CLOCK_MONOTONIC, CLOCK_REALTIME, Unit};
use crate::kernel::files::{O_CREAT, O_TRUNC, O_WRONLY};
use crate::kernel::fs::{AT_FDCWD as CWD, AT_SYMLINK_NOFOLLOW as NOFOLLOW};
use crate::kernel::strace::Argument;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, USER_ID, ensure};
use crate::{Notice, Signal};

/// The names of the system calls that the machine serves, in order of number.
pub fn served_system_calls() -> impl Iterator<Item = &'static str> {
    number::ALL.iter().filter(|call| signature(call.number).is_some()).map(|call| call.name)
}

impl Kernel {
    fn unknown(&mut self, number: u64) -> Outcome {
        let legacy = number.checked_sub(super::LEGACY_BASE);
        self.notice(legacy.map_or(Notice::UnknownSystemCall(number), Notice::UnknownLegacyCall));
        Err(Abort::Error(ENOSYS))
    }
}

const FORK: u64 = Signal::CHLD.0 as u64;

calls! { k;
    READ(fd: Int, to: Filled, size: Size) => k.read(fd, One(to, size), None, 0),
    PREAD64(fd: Int, to: Filled, size: Size, at: Long) => k.read(fd, One(to, size), Some(at), 0),
    READV(fd: Int, to: Ptr, n: Size) => k.read(fd, Vector(to, n), None, 0),
    PREADV(fd: Int, to: Ptr, n: Size, at: Long) => k.read(fd, Vector(to, n), Some(at), 0),
    PREADV2(fd: Int, to: Ptr, n: Size, at: Long, _: Long, flags: Flags) =>
        k.read(fd, Vector(to, n), (at != !0).then_some(at), flags),
    WRITE(fd: Int, from: Bytes, size: Size) => k.write(fd, One(from, size), None, 0),
    PWRITE64(fd: Int, from: Bytes, size: Size, at: Long) =>
        k.write(fd, One(from, size), Some(at), 0),
    WRITEV(fd: Int, from: Vectors, n: Size) => k.write(fd, Vector(from, n), None, 0),
    PWRITEV(fd: Int, from: Vectors, n: Size, at: Long) => k.write(fd, Vector(from, n), Some(at), 0),
    PWRITEV2(fd: Int, from: Vectors, n: Size, at: Long, _: Long, flags: Flags) =>
        k.write(fd, Vector(from, n), (at != !0).then_some(at), flags),
    LSEEK(fd: Int, offset: Long, whence: Int) => k.seek(fd, offset as i64, whence),
    SPLICE(from: Int, at: Ptr, to: Int, to_at: Ptr, size: Size, flags: Flags) =>
        k.splice((from, at), (to, to_at), size, flags),
    TEE(from: Int, to: Int, size: Size, flags: Flags) => k.tee(from, to, size, flags),
    VMSPLICE(fd: Int, buffers: Vectors, n: Size, flags: Flags) =>
        k.splice_memory(fd, Vector(buffers, n), flags),
    SENDFILE(to: Int, from: Int, at: Ptr, size: Size) => k.send_file(to, from, at, size),
    COPY_FILE_RANGE(from: Int, at: Ptr, to: Int, to_at: Ptr, size: Size, flags: Flags) =>
        k.copy_range([from, to], [at, to_at], size, flags),
    FSYNC | FDATASYNC(fd: Int) => k.synchronise_file(fd),
    SYNC_FILE_RANGE(fd: Int, offset: Long, size: Long, flags: Flags) =>
        k.synchronise_range(fd, offset as i64, size as i64, flags),
    SYNCFS(fd: Int) => k.usable_file(fd).map(|_| k.synchronise_all())?,
    SYNC() => k.synchronise_all(),
    FADVISE64(fd: Int, _: Long, size: Long, advice: Int) => k.advise_file(fd, size as i64, advice),
    READAHEAD(fd: Int, _: Long, _: Size) => k.read_ahead(fd),

    OPEN(path: Path, flags: Open, mode: Mode) => k.open(CWD, path, flags, mode),
    OPENAT(at: At, path: Path, flags: Open, mode: Mode) => k.open(at, path, flags, mode),
    OPENAT2(at: At, path: Path, how: OpenHow, size: Size) => k.open_strictly(at, path, how, size),
    CREAT(path: Path, mode: Mode) => k.open(CWD, path, O_CREAT | O_WRONLY | O_TRUNC, mode),
    MEMFD_CREATE(name: Path, flags: Flags) => k.create_memory_file(name, flags),
    TRUNCATE(path: Path, size: Long) => k.truncate(path, size as i64),
    FTRUNCATE(fd: Int, size: Long) => k.truncate_open(fd, size as i64),
    FALLOCATE(fd: Int, mode: Flags, offset: Long, size: Long) =>
        k.allocate(fd, mode, offset as i64, size as i64),

    CLOSE(fd: Int) => k.close(fd),
    CLOSE_RANGE(first: Int, last: Int, flags: Flags) =>
        k.close_range(first as u32, last as u32, flags),
    DUP(fd: Int) => k.duplicate(fd, 0, false),
    DUP2(fd: Int, to: Int) =>
        if fd == to { k.check_open(fd).and(Ok(to as u64)) } else { k.duplicate_to(fd, to, 0) },
    DUP3(fd: Int, to: Int, flags: Flags) => k.duplicate_to(fd, to, flags),
    FCNTL(fd: Int, command: Int, argument: Ptr) => k.control_file(fd, command, argument),
    IOCTL(fd: Int, request: Flags, argument: Ptr) => k.control_device(fd, request, argument),
    FLOCK(fd: Int, operation: Flags) => k.lock_whole_file(fd, operation),
    PIPE(fds: Pair) => k.make_pipe(fds, 0),
    PIPE2(fds: Pair, flags: Flags) => k.make_pipe(fds, flags),
    EVENTFD(count: Int) => k.make_event(count as u32, 0),
    EVENTFD2(count: Int, flags: Flags) => k.make_event(count as u32, flags),

    STAT(path: Path, to: Ptr) => k.stat(Named(CWD, path, 0), to),
    LSTAT(path: Path, to: Ptr) => k.stat(Named(CWD, path, NOFOLLOW), to),
    FSTAT(fd: Int, to: Ptr) => k.stat(Located(fd), to),
    NEWFSTATAT(at: At, path: Path, to: Ptr, flags: Flags) => k.stat(Named(at, path, flags), to),
    STATX(at: At, path: Path, flags: Flags, mask: Flags, to: Ptr) =>
        k.statx(at, path, flags, mask, to),
    STATFS(path: Path, to: Ptr) => k.stat_file_system(Named(CWD, path, 0), to),
    FSTATFS(fd: Int, to: Ptr) => k.stat_file_system(Located(fd), to),
    ACCESS(path: Path, mode: Flags) => k.access(CWD, path, mode, 0),
    FACCESSAT(at: At, path: Path, mode: Flags) => k.access(at, path, mode, 0),
    FACCESSAT2(at: At, path: Path, mode: Flags, flags: Flags) => k.access(at, path, mode, flags),
    CHMOD(path: Path, mode: Mode) => k.change_mode(Named(CWD, path, 0), mode),
    FCHMOD(fd: Int, mode: Mode) => k.change_mode(Open(fd), mode),
    FCHMODAT(at: At, path: Path, mode: Mode) => k.change_mode(Named(at, path, 0), mode),
    FCHMODAT2(at: At, path: Path, mode: Mode, flags: Flags) =>
        k.change_mode(Named(at, path, flags), mode),
    CHOWN(path: Path, user: Int, group: Int) => k.change_owner(Named(CWD, path, 0), [user, group]),
    LCHOWN(path: Path, user: Int, group: Int) =>
        k.change_owner(Named(CWD, path, NOFOLLOW), [user, group]),
    FCHOWN(fd: Int, user: Int, group: Int) => k.change_owner(Open(fd), [user, group]),
    FCHOWNAT(at: At, path: Path, user: Int, group: Int, flags: Flags) =>
        k.change_owner(Named(at, path, flags), [user, group]),
    UTIME(path: Path, times: Ptr) => k.change_times(CWD, path, times, None, 0),
    UTIMES(path: Path, times: Ptr) => k.change_times(CWD, path, times, Some(Unit::Micro), 0),
    FUTIMESAT(at: At, path: Path, times: Ptr) =>
        k.change_times(at, path, times, Some(Unit::Micro), 0),
    UTIMENSAT(at: At, path: Path, times: Ptr, flags: Flags) =>
        k.change_times(at, path, times, Some(Unit::Nano), flags),

    GETXATTR(path: Path, name: Path, to: Filled, size: Size) =>
        k.get_attribute(Named(CWD, path, 0), name, to, size),
    LGETXATTR(path: Path, name: Path, to: Filled, size: Size) =>
        k.get_attribute(Named(CWD, path, NOFOLLOW), name, to, size),
    FGETXATTR(fd: Int, name: Path, to: Filled, size: Size) =>
        k.get_attribute(Open(fd), name, to, size),
    SETXATTR(path: Path, name: Path, value: Bytes, size: Size, flags: Flags) =>
        k.set_attribute(Named(CWD, path, 0), name, value, size, flags),
    LSETXATTR(path: Path, name: Path, value: Bytes, size: Size, flags: Flags) =>
        k.set_attribute(Named(CWD, path, NOFOLLOW), name, value, size, flags),
    FSETXATTR(fd: Int, name: Path, value: Bytes, size: Size, flags: Flags) =>
        k.set_attribute(Open(fd), name, value, size, flags),
    LISTXATTR(path: Path, to: Filled, size: Size) => k.list_attributes(Named(CWD, path, 0), to, size),
    LLISTXATTR(path: Path, to: Filled, size: Size) =>
        k.list_attributes(Named(CWD, path, NOFOLLOW), to, size),
    FLISTXATTR(fd: Int, to: Filled, size: Size) => k.list_attributes(Open(fd), to, size),
    REMOVEXATTR(path: Path, name: Path) => k.remove_attribute(Named(CWD, path, 0), name),
    LREMOVEXATTR(path: Path, name: Path) => k.remove_attribute(Named(CWD, path, NOFOLLOW), name),
    FREMOVEXATTR(fd: Int, name: Path) => k.remove_attribute(Open(fd), name),

    INOTIFY_INIT() => k.create_inotify(0),
    INOTIFY_INIT1(flags: Flags) => k.create_inotify(flags),
    INOTIFY_ADD_WATCH(fd: Int, path: Path, mask: Events) => k.add_inotify_watch(fd, path, mask as u32),
    INOTIFY_RM_WATCH(fd: Int, watch: Int) => k.remove_inotify_watch(fd, watch),

    GETDENTS(fd: Int, to: Ptr, size: Int) => k.read_directory(fd, to, size as u32, false),
    GETDENTS64(fd: Int, to: Ptr, size: Int) => k.read_directory(fd, to, size as u32, true),
    GETCWD(to: Filled, size: Size) => k.working_directory(to, size),
    CHDIR(path: Path) => k.on(Named(CWD, path, 0), Kernel::change_directory),
    FCHDIR(fd: Int) => k.on(Located(fd), Kernel::change_directory),
    MKDIR(path: Path, mode: Mode) => k.make_directory_at(CWD, path, mode),
    MKDIRAT(at: At, path: Path, mode: Mode) => k.make_directory_at(at, path, mode),
    MKNOD(path: Path, mode: Mode) => k.make_node(CWD, path, mode),
    MKNODAT(at: At, path: Path, mode: Mode) => k.make_node(at, path, mode),
    RMDIR(path: Path) => k.unlink(CWD, path, AT_REMOVEDIR),
    UNLINK(path: Path) => k.unlink(CWD, path, 0),
    UNLINKAT(at: At, path: Path, flags: Flags) => k.unlink(at, path, flags),
    RENAME(old: Path, new: Path) => k.rename_at((CWD, old), (CWD, new), 0),
    RENAMEAT(a: At, old: Path, b: At, new: Path) => k.rename_at((a, old), (b, new), 0),
    RENAMEAT2(a: At, old: Path, b: At, new: Path, flags: Flags) =>
        k.rename_at((a, old), (b, new), flags),
    LINK(old: Path, new: Path) => k.link_at((CWD, old), (CWD, new), 0),
    LINKAT(a: At, old: Path, b: At, new: Path, flags: Flags) =>
        k.link_at((a, old), (b, new), flags),
    SYMLINK(target: Path, path: Path) => k.make_link(target, CWD, path),
    SYMLINKAT(target: Path, at: At, path: Path) => k.make_link(target, at, path),
    READLINK(path: Path, to: Filled, size: Int) => k.read_link(CWD, path, to, size),
    READLINKAT(at: At, path: Path, to: Filled, size: Int) => k.read_link(at, path, to, size),
    UMASK(mask: Mode) => Ok(std::mem::replace(&mut k.process_mut().umask, mask & 0o777).into()),

    POLL(fds: Ptr, n: Int, timeout: Int) => k.poll(fds, n, Unit::milliseconds(timeout)),
    PPOLL(fds: Ptr, n: Int, timeout: Time, mask: Set, size: Size) =>
        k.poll_masked(fds, n, timeout, [mask, size]),
    SELECT(n: Int, r: Ptr, w: Ptr, e: Ptr, timeout: Ptr) =>
        k.select(n, [r, w, e], timeout, Unit::Micro, 0),
    PSELECT6(n: Int, r: Ptr, w: Ptr, e: Ptr, timeout: Time, mask: Ptr) =>
        k.select(n, [r, w, e], timeout, Unit::Nano, mask),
    EPOLL_CREATE(size: Int) => if size > 0 { k.create_epoll(0) } else { Err(EINVAL.into()) },
    EPOLL_CREATE1(flags: Flags) => k.create_epoll(flags),
    EPOLL_CTL(fd: Int, operation: Int, target: Int, event: Ptr) =>
        k.control_epoll(fd, operation, target, event),
    EPOLL_WAIT(fd: Int, to: Ptr, n: Int, timeout: Int) =>
        k.wait_on_epoll(fd, to, n, Unit::milliseconds(timeout), [0, 0]),
    EPOLL_PWAIT(fd: Int, to: Ptr, n: Int, timeout: Int, mask: Set, size: Size) =>
        k.wait_on_epoll(fd, to, n, Unit::milliseconds(timeout), [mask, size]),
    EPOLL_PWAIT2(fd: Int, to: Ptr, n: Int, timeout: Time, mask: Set, size: Size) =>
        k.wait_on_epoll(fd, to, n, k.read_duration(timeout, Unit::Nano)?, [mask, size]),

    SOCKET(family: Family, kind: Type, protocol: Int) => k.make_socket(family, kind, protocol),
    SOCKETPAIR(family: Family, kind: Type, protocol: Int, fds: Pair) =>
        k.make_socket_pair(family, kind, protocol, fds),
    BIND(fd: Int, name: Address, length: Int) => k.bind(fd, name, length),
    LISTEN(fd: Int, backlog: Int) => k.listen(fd, backlog),
    CONNECT(fd: Int, name: Address, length: Int) => k.connect(fd, name, length),
    ACCEPT(fd: Int, name: Named, length: Ptr) => k.accept(fd, name, length, 0),
    ACCEPT4(fd: Int, name: Named, length: Ptr, flags: Type) => k.accept(fd, name, length, flags),
    SHUTDOWN(fd: Int, how: Int) => k.shut_down(fd, how),
    GETSOCKNAME(fd: Int, name: Named, length: Ptr) => k.socket_name(fd, name, length),
    GETPEERNAME(fd: Int, name: Named, length: Ptr) => k.peer_name(fd, name, length),
    GETSOCKOPT(fd: Int, level: Int, name: Int, to: Ptr, length: Ptr) =>
        k.get_option(fd, (level, name), to, length),
    SETSOCKOPT(fd: Int, level: Int, name: Int, from: Bytes, length: Int) =>
        k.set_option(fd, (level, name), from, length),
    SENDTO(fd: Int, from: Bytes, size: Size, flags: Msg, name: Address, length: Int) =>
        k.send_to(fd, One(from, size), flags, name, length),
    RECVFROM(fd: Int, to: Filled, size: Size, flags: Msg, name: Named, length: Ptr) =>
        k.receive_with_sender(fd, One(to, size), flags, name, length),
    SENDMSG(fd: Int, message: Message, flags: Msg) => k.send_message(fd, message, flags),
    RECVMSG(fd: Int, message: Message, flags: Msg) => k.receive_message(fd, message, flags),
    SENDMMSG(fd: Int, messages: Ptr, n: Int, flags: Msg) =>
        k.send_messages(fd, messages, n as u32, flags),
    RECVMMSG(fd: Int, messages: Ptr, n: Int, flags: Msg, timeout: Time) =>
        k.receive_messages(fd, messages, n as u32, flags, timeout),

    BRK(end: Ptr) => k.move_break(end),
    MMAP(at: Ptr, size: Size, prot: Prot, flags: Map, fd: Int, offset: Long) =>
        k.map(at, size, prot, flags, fd, offset),
    MUNMAP(at: Ptr, size: Size) => k.unmap(at, size),
    MPROTECT(at: Ptr, size: Size, prot: Prot) => k.protect(at, size, prot),
    MREMAP(at: Ptr, old: Size, new: Size, flags: Flags, to: Ptr) =>
        k.remap(at, old, new, flags, to),
    MADVISE(at: Ptr, size: Size, advice: Int) => k.advise(at, size, advice),
    PKEY_MPROTECT(at: Ptr, size: Size, prot: Prot, key: Int) =>
        if key == -1 { k.protect(at, size, prot) } else { Err(EINVAL.into()) },
    MSYNC(at: Ptr, size: Size, flags: Flags) => k.synchronise(at, size, flags),
    MINCORE(at: Ptr, size: Size, to: Ptr) => k.residency(at, size, to),
    MLOCK(at: Ptr, size: Size) => k.lock_pages(at, size, Some(0)),
    MLOCK2(at: Ptr, size: Size, flags: Flags) => k.lock_pages(at, size, Some(flags)),
    MUNLOCK(at: Ptr, size: Size) => k.lock_pages(at, size, None),
    MLOCKALL(flags: Flags) => k.lock_all_pages(Some(flags)),
    MUNLOCKALL() => k.lock_all_pages(None),
    MEMBARRIER(command: Flags, flags: Flags) => k.memory_barrier(command, flags),

    SHMGET(key: Int, size: Size, flags: Ipc) => k.get_segment(key, size, flags),
    SHMAT(id: Int, at: Ptr, flags: Flags) => k.attach_segment(id, at, flags),
    SHMDT(at: Ptr) => k.detach_segment(at),
    SHMCTL(id: Int, command: Control, at: Ptr) => k.control_segment(id, command, at),
    SEMGET(key: Int, n: Int, flags: Ipc) => k.get_semaphores(key, n, flags),
    SEMOP(id: Int, at: Ptr, n: Int) => k.operate_semaphores(id, at, n as u32, None),
    SEMTIMEDOP(id: Int, at: Ptr, n: Int, timeout: Time) =>
        k.operate_semaphores(id, at, n as u32, k.read_duration(timeout, Unit::Nano)?),
    SEMCTL(id: Int, index: Int, command: Control, argument: Ptr) =>
        k.control_semaphores(id, index, command, argument),
    MSGGET(key: Int, flags: Ipc) => k.get_message_queue(key, flags),
    MSGSND(id: Int, from: Ptr, size: Size, flags: Flags) => k.enqueue(id, from, size, flags),
    MSGRCV(id: Int, to: Ptr, size: Size, kind: Long, flags: Flags) =>
        k.dequeue(id, to, size, kind as i64, flags),
    MSGCTL(id: Int, command: Control, at: Ptr) => k.control_queue(id, command, at),
    MQ_OPEN(name: Path, flags: Open, mode: Mode, sizes: Ptr) =>
        k.open_posix_queue(name, flags, mode, sizes),
    MQ_UNLINK(name: Path) => k.unlink_posix_queue(name),
    MQ_TIMEDSEND(fd: Int, from: Bytes, size: Size, priority: Int, deadline: Time) =>
        k.send_posix_message(fd, (from, size), priority as u32, deadline),
    MQ_TIMEDRECEIVE(fd: Int, to: Filled, size: Size, priority: Ptr, deadline: Time) =>
        k.receive_posix_message(fd, (to, size), priority, deadline),
    MQ_NOTIFY(fd: Int, event: Ptr) => k.listen_to_posix_queue(fd, event),
    MQ_GETSETATTR(fd: Int, new: Ptr, old: Ptr) => k.posix_queue_attributes(fd, new, old),

    CLONE(flags: Ptr, stack: Ptr, parent_id: Ptr, child_id: Ptr, tls: Ptr) =>
        k.clone_task(flags, stack, parent_id, child_id, tls),
    FORK() => k.clone_task(FORK, 0, 0, 0, 0),
    VFORK() => k.clone_task(FORK | CLONE_VM | CLONE_VFORK, 0, 0, 0, 0),
    EXECVE(path: Path, argv: Strings, envp: Ptr) => k.execute(CWD, path, argv, envp, 0),
    EXECVEAT(at: At, path: Path, argv: Strings, envp: Ptr, flags: Flags) =>
        k.execute(at, path, argv, envp, flags),
    EXIT(status: Int) => k.exit(status, false),
    EXIT_GROUP(status: Int) => k.exit(status, true),
    WAIT4(child: Int, status: Ptr, options: Flags, usage: Ptr) =>
        k.wait_for_status(child, status, options, usage),
    WAITID(kind: Int, id: Int, info: Ptr, options: Flags, usage: Ptr) =>
        k.wait_for_info(kind, id, info, options, usage),
    UNSHARE(flags: Ptr) => k.unshare(flags),
    PIDFD_OPEN(process: Int, flags: Flags) => k.open_process(process, flags),
    PIDFD_GETFD(fd: Int, wanted: Int, flags: Flags) => k.copy_descriptor_of(fd, wanted, flags),
    PTRACE(request: Long, thread: Int, at: Ptr, data: Ptr) => k.trace(request, thread, at, data),
    PROCESS_VM_READV(id: Int, to: Ptr, n: Size, from: Ptr, m: Size, flags: Size) =>
        k.copy_with_process(id, [Vector(to, n), Vector(from, m)], flags, false),
    PROCESS_VM_WRITEV(id: Int, from: Vectors, n: Size, to: Ptr, m: Size, flags: Size) =>
        k.copy_with_process(id, [Vector(from, n), Vector(to, m)], flags, true),
    FUTEX(at: Ptr, op: Flags, value: Int, timeout: Ptr, other: Ptr, bits: Flags) =>
        k.futex(at, op, value as u32, timeout, other, bits),
    SET_TID_ADDRESS(address: Ptr) => k.set_clear_on_exit(address),
    FUTEX_WAITV(list: Ptr, n: Int, flags: Flags, deadline: Time, clock: Int) =>
        k.wait_on_futexes((list, n as u32), flags, deadline, clock),
    SET_ROBUST_LIST(head: Ptr, size: Size) => k.set_robust_list(head, size),
    GET_ROBUST_LIST(thread: Int, head: Ptr, size: Ptr) => k.get_robust_list(thread, head, size),
    // Libraries try these first, and do without.
    CLONE3 | RSEQ | IO_URING_SETUP | GET_MEMPOLICY | PKEY_ALLOC(_: Ptr) =>
        Err(ENOSYS.into()),

    RT_SIGACTION(signal: Sig, new: Ptr, old: Ptr, size: Size) =>
        k.set_action(signal, new, old, size),
    RT_SIGPROCMASK(how: Int, new: Set, old: Ptr, size: Size) => k.set_mask(how, new, old, size),
    RT_SIGPENDING(to: Set, size: Size) => k.report_pending(to, size),
    RT_SIGRETURN() => k.return_from_handler(),
    RT_SIGSUSPEND(mask: Set, size: Size) => k.suspend(mask, size),
    PAUSE() => Err(Abort::Wait(Interruption::Fails)),
    RT_SIGTIMEDWAIT(set: Set, info: Ptr, timeout: Time, size: Size) =>
        check_set_size(size).map(|()| k.wait_for_signal(set, info, timeout))?,
    SIGALTSTACK(new: Ptr, old: Ptr) => k.set_alternate_stack(new, old),
    KILL(target: Int, signal: Sig) => k.kill(target, signal),
    TKILL(thread: Int, signal: Sig) => k.signal_one(None, Some(thread), signal, None),
    TGKILL(process: Int, thread: Int, signal: Sig) =>
        k.signal_one(Some(process), Some(thread), signal, None),
    RT_SIGQUEUEINFO(process: Int, signal: Sig, info: Ptr) =>
        k.signal_one(Some(process), None, signal, Some(info)),
    RT_TGSIGQUEUEINFO(process: Int, thread: Int, signal: Sig, info: Ptr) =>
        k.signal_one(Some(process), Some(thread), signal, Some(info)),
    PIDFD_SEND_SIGNAL(fd: Int, signal: Sig, info: Ptr, flags: Flags) =>
        k.signal_by_file(fd, signal, info, flags),
    SIGNALFD(fd: Int, set: Set, size: Size) =>
        check_set_size(size).map(|()| k.make_signal_file(fd, set, 0))?,
    SIGNALFD4(fd: Int, set: Set, size: Size, flags: Flags) =>
        check_set_size(size).map(|()| k.make_signal_file(fd, set, flags))?,

    TIME(to: Ptr) => k.time(to),
    GETTIMEOFDAY(to: Ptr, zone: Ptr) => k.time_of_day(to, zone),
    CLOCK_GETTIME(clock: Int, to: Time) => k.get_time(clock, to),
    CLOCK_GETRES(clock: Int, to: Time) => k.get_resolution(clock, to),
    NANOSLEEP(time: Time, rest: Ptr) => k.sleep_for(CLOCK_MONOTONIC, 0, time, rest),
    CLOCK_NANOSLEEP(clock: Int, flags: Flags, time: Time, rest: Ptr) =>
        k.sleep_for(clock, flags, time, rest),
    CLOCK_SETTIME(clock: Int, time: Time) => k.set_time(clock, time),
    SETTIMEOFDAY(time: Ptr, zone: Ptr) => k.set_time_of_day(time, zone),
    ADJTIMEX(state: Ptr) => k.adjust_time(CLOCK_REALTIME, state),
    CLOCK_ADJTIME(clock: Int, state: Ptr) => k.adjust_time(clock, state),
    TIMES(to: Ptr) => k.times(to),
    GETRUSAGE(who: Int, to: Ptr) => k.usage(who, to),
    ALARM(seconds: Int) => k.alarm(seconds as u32),
    SETITIMER(which: Int, new: Ptr, old: Ptr) => k.set_interval_timer(which, new, old),
    GETITIMER(which: Int, to: Ptr) =>
        k.interval_key(which).map(|key| k.get_timer(key, to, Unit::Micro))?,
    TIMER_CREATE(clock: Int, event: Ptr, id: Ptr) => k.create_timer(clock, event, id),
    TIMER_SETTIME(id: Int, flags: Flags, new: Ptr, old: Ptr) =>
        k.set_posix_timer(id, flags, new, old),
    TIMER_GETTIME(id: Int, to: Ptr) => k.get_timer(k.posix_timer(id)?, to, Unit::Nano),
    TIMER_GETOVERRUN(id: Int) => k.timer_overrun(id),
    TIMER_DELETE(id: Int) => k.delete_timer(id),
    TIMERFD_CREATE(clock: Int, flags: Flags) => k.create_timer_file(clock, flags),
    TIMERFD_SETTIME(fd: Int, flags: Flags, new: Ptr, old: Ptr) =>
        k.set_file_timer(fd, flags, new, old),
    TIMERFD_GETTIME(fd: Int, to: Ptr) => k.get_timer(k.file_timer(fd)?, to, Unit::Nano),

    GETPID() => Ok(k.current.process.into()),
    GETTID() => Ok(k.current.thread.into()),
    GETPPID() => Ok(k.process().parent.into()),
    GETPGRP() => Ok(k.process().group.into()),
    GETPGID(process: Int) => Ok(k.process_by_id(process)?.group.into()),
    GETSID(process: Int) => Ok(k.process_by_id(process)?.session.into()),
    SETPGID(process: Int, group: Int) => k.set_group(process, group),
    SETSID() => k.start_session(),
    GETUID | GETEUID | GETGID | GETEGID | SETFSUID | SETFSGID() => Ok(USER_ID.into()),
    GETRESUID | GETRESGID(real: Ptr, effective: Ptr, saved: Ptr) =>
        k.report_ids(&[real, effective, saved]),
    GETGROUPS(n: Int, to: Ptr) => k.report_groups(n, to),
    SETUID | SETGID(id: Int) => ensure(id != -1, EINVAL).map(|()| k.keep_ids(&[id]))?,
    SETREUID | SETREGID(real: Int, effective: Int) => k.keep_ids(&[real, effective]),
    SETRESUID | SETRESGID(real: Int, effective: Int, saved: Int) =>
        k.keep_ids(&[real, effective, saved]),
    CAPGET(header: Ptr, to: Ptr) => k.get_capabilities(header, to),
    CAPSET(header: Ptr, from: Ptr) => k.set_capabilities(header, from),
    SETGROUPS | CHROOT | MOUNT | UMOUNT2 | PIVOT_ROOT | REBOOT | SETHOSTNAME | SETDOMAINNAME | ACCT
        | SWAPON | SWAPOFF | INIT_MODULE | FINIT_MODULE | DELETE_MODULE | SYSLOG | VHANGUP | IOPL
        | IOPERM() => Err(EPERM.into()),

    UNAME(to: Ptr) => k.system_name(to),
    SYSINFO(to: Ptr) => k.system_information(to),
    GETRANDOM(to: Filled, size: Size, flags: Flags) => k.get_random(to, size, flags),
    GETRLIMIT(resource: Int, old: Ptr) => k.resource_limit(0, resource, 0, old),
    SETRLIMIT(resource: Int, new: Ptr) => k.resource_limit(0, resource, new, 0),
    PRLIMIT64(process: Int, resource: Int, new: Ptr, old: Ptr) =>
        k.resource_limit(process, resource, new, old),
    ARCH_PRCTL(code: Flags, address: Ptr) => k.segment_base(code, address),
    PRCTL(option: Int, a: Ptr, b: Ptr, c: Ptr, d: Ptr) => k.control_process(option, [a, b, c, d]),
    PERSONALITY(new: Flags) => k.set_personality(new),

    SCHED_YIELD() => k.yield_turn(),
    GETCPU(cpu: Ptr, node: Ptr) => k.get_cpu(cpu, node),
    SCHED_GETAFFINITY(id: Int, size: Int, to: Ptr) => k.get_affinity(id, size as u32, to),
    SCHED_SETAFFINITY(id: Int, size: Int, from: Ptr) => k.set_affinity(id, size as u32, from),
    GETPRIORITY(which: Int, who: Int) => k.get_priority(which, who),
    SETPRIORITY(which: Int, who: Int, nice: Int) => k.set_priority(which, who, nice),
    IOPRIO_GET(which: Int, who: Int) => k.get_io_priority(which, who),
    IOPRIO_SET(which: Int, who: Int, priority: Flags) => k.set_io_priority(which, who, priority),
    SCHED_GETSCHEDULER(id: Int) => k.get_policy(id),
    SCHED_SETSCHEDULER(id: Int, policy: Flags, from: Ptr) => k.set_policy(id, Some(policy), from),
    SCHED_GETPARAM(id: Int, to: Ptr) => k.get_parameters(id, to),
    SCHED_SETPARAM(id: Int, from: Ptr) => k.set_policy(id, None, from),
    SCHED_GETATTR(id: Int, to: Ptr, size: Int, flags: Flags) =>
        k.get_schedule(id, to, size as u32, flags),
    SCHED_SETATTR(id: Int, from: Ptr, flags: Flags) => k.set_schedule(id, from, flags),
    SCHED_GET_PRIORITY_MIN(policy: Flags) => Ok(priorities(policy)?[0]),
    SCHED_GET_PRIORITY_MAX(policy: Flags) => Ok(priorities(policy)?[1]),
    SCHED_RR_GET_INTERVAL(id: Int, to: Time) => k.get_time_slice(id, to),
}
