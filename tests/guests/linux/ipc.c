// System V IPC and POSIX message queues.
#include "process.h"
#include <mqueue.h>
#include <poll.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

static void shared_memory(void) {
    struct shmid_ds status;
    key_t key = 0x706f0000 ^ getpid();
    SHOW(shmget(key, 100, 0600));
    SHOW(shmget(key, 0, IPC_CREAT | 0600));
    int id = shmget(key, 5000, IPC_CREAT | IPC_EXCL | 0600);
    SHOW(shmget(key, 10, 0) == id);
    SHOW(shmget(key, 5001, 0));
    SHOW(shmget(key, 10, IPC_CREAT | IPC_EXCL));
    char *bytes = shmat(id, NULL, 0), *view = shmat(id, NULL, SHM_RDONLY);
    IN_CHILD(bytes[4999] = 7; shmctl(id, IPC_STAT, &status); SHOW(status.shm_nattch));
    IN_CHILD(view[0] = view[4999]);
    SHOW(view[4999]);
    SHOW(mprotect(view, PAGE, RW));
    SHOW(shmat(id, bytes, 0));
    SHOW(shmat(id, bytes + 1, SHM_REMAP));
    SHOW(shmat(id, bytes + 1, SHM_REMAP | SHM_RND) == bytes);
    SHOW(shmdt(view + PAGE));
    SHOW(shmdt(view) + shmctl(id, IPC_STAT, &status));
    SHOW(status.shm_nattch * 10000 + status.shm_segsz);
    SHOW(status.shm_cpid == getpid() && status.shm_perm.uid == getuid() && status.shm_atime > 0);
    status.shm_perm.mode = 0400;
    SHOW(shmctl(id, IPC_SET, &status) + (long)shmat(id, NULL, 0));
    SHOW(shmctl(id, 99, &status));
    SHOW(shmctl(id, IPC_RMID, NULL) + shmctl(id, IPC_STAT, &status) + status.shm_perm.mode);
    SHOW(shmget(key, 10, 0));
    SHOW(bytes[4999] + shmdt(bytes));
    SHOW(shmctl(id, IPC_STAT, &status));
}

#define OPERATE(...) semop(id, (struct sembuf[]){__VA_ARGS__}, sizeof((struct sembuf[]){__VA_ARGS__}) / 6)

static void semaphores(void) {
    unsigned short values[3] = {1, 0, 32767};
    SHOW(semget(IPC_PRIVATE, 0, 0600));
    int id = semget(IPC_PRIVATE, 3, 0600);
    SHOW(semctl(id, 0, SETALL, values));
    SHOW(OPERATE({0, -1}, {1, -1, IPC_NOWAIT}));
    SHOW(semctl(id, 0, GETVAL));
    SHOW(OPERATE({2, 1}));
    SHOW(OPERATE({3, 1}));
    SHOW(semctl(id, 1, SETVAL, -1));
    SHOW(semctl(id, 3, GETVAL));
    SHOW(semtimedop(id, &(struct sembuf){1, -1}, 1, MILLISECONDS(1)));
    IN_CHILD(OPERATE({1, 5, SEM_UNDO}, {1, 1}); SHOW(semctl(id, 1, GETVAL)));
    SHOW(semctl(id, 1, GETVAL));
    // A zero that lasts only for a moment is seen too.
    pid_t zero = START(_exit(OPERATE({0, 0}))), taker = START(OPERATE({1, -9}); _exit(errno));
    while (semctl(id, 0, GETZCNT) + semctl(id, 1, GETNCNT) < 2) usleep(1000);
    SHOW(OPERATE({0, -1}) + OPERATE({0, 1}) + status_of(zero, 0));
    SHOW(semctl(id, 0, GETPID) == getpid());
    SHOW(semctl(id, 0, GETALL, values) + values[0] + values[1] + values[2]);
    SHOW(semctl(id, 0, IPC_RMID) + status_of(taker, 0));
    SHOW(OPERATE({0, 1}));
}

static void messages(void) {
    struct { long type; char text[16]; } message = {0, "some text"};
    struct msqid_ds status;
    int id = msgget(IPC_PRIVATE, 0600);
    SHOW(msgsnd(id, &message, 4, 0));
    for (int type = 0; type < 5; type++)
        message.type = "\5\3\4\2\7"[type], msgsnd(id, &message, 5 + type, 0);
    SHOW(msgctl(id, IPC_STAT, &status) + status.msg_qnum * 100 + status.msg_cbytes);
    SHOW(msgrcv(id, &message, 2, 0, 0));
    SHOW(msgrcv(id, &message, 16, 6, IPC_NOWAIT));
    SHOW(msgrcv(id, &message, 16, -4, 0) * 10 + message.type);
    SHOW(msgrcv(id, &message, 16, 5, MSG_EXCEPT) * 10 + message.type);
    SHOW(msgrcv(id, &message, 2, 7, MSG_NOERROR));
    status.msg_qbytes = 13;
    SHOW(msgctl(id, IPC_SET, &status) + msgsnd(id, &message, 2, IPC_NOWAIT));
    pid_t sender = START(_exit(msgsnd(id, &message, 2, 0)));
    SHOW(msgrcv(id, &message, 16, 0, 0) + status_of(sender, 0));
    pid_t receiver = START(msgrcv(id, &message, 16, 99, 0); _exit(errno));
    await_state(receiver, 'S');
    SHOW(msgctl(id, IPC_RMID, NULL) + status_of(receiver, 0));
}

static void signal_main(union sigval value) { block(SIGUSR1), sigqueue(getpid(), SIGUSR1, value); }

static void posix_queues(void) {
    char name[32], text[8];
    unsigned priority;
    struct mq_attr sizes = {0, 2, 8};
    struct sigevent event = {{42}, SIGUSR1, SIGEV_SIGNAL};
    siginfo_t info;
    sprintf(name, "/polyemu%d", getpid());
    SHOW(mq_open(name, O_RDWR));
    SHOW(mq_open(name, O_RDWR | O_CREAT, 0600, &(struct mq_attr){0, 0, 8}));
    mqd_t queue = mq_open(name, O_RDWR | O_CREAT, 0600, &sizes), reader = mq_open(name, O_RDONLY);
    SHOW(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, NULL));
    SHOW(mq_unlink(name));
    SHOW(mq_unlink(name));
    SHOW(mq_send(reader, "a", 1, 0));
    SHOW(mq_send(queue, "too long!", 9, 0));
    SHOW(mq_send(queue, "a", 1, 32768));
    block(SIGUSR1);
    SHOW(mq_notify(queue, &event));
    SHOW(mq_notify(queue, &event));
    SHOW(mq_send(queue, "low", 3, 1) + mq_send(queue, "high", 4, 9));
    SHOW(take(SIGUSR1, &info, 0) + info.si_code * 100 + info.si_int);
    char line[99] = "";
    SHOW(read(reader, line, sizeof line));
    TEXT(line);
    SHOW(mq_timedsend(queue, "a", 1, 0, MILLISECONDS(1)));
    struct pollfd wanted = {queue, POLLIN | POLLOUT};
    SHOW(poll(&wanted, 1, 0) * wanted.revents);
    SHOW(mq_receive(reader, text, 7, NULL));
    SHOW(mq_receive(reader, text, 8, &priority) * 10 + priority);
    SHOW(mq_setattr(queue, &(struct mq_attr){O_NONBLOCK}, &sizes) + sizes.mq_curmsgs);
    SHOW(mq_receive(queue, text, 8, NULL));
    SHOW(mq_receive(queue, text, 8, NULL));
    pid_t receiver = START(_exit(mq_receive(reader, text, 8, NULL)));
    SHOW(mq_send(queue, "late", 4, 0) + status_of(receiver, 0));
    event.sigev_notify = SIGEV_THREAD, event.sigev_notify_function = signal_main;
    SHOW(mq_notify(queue, &event) + mq_send(queue, "", 0, 0));
    SHOW(take(SIGUSR1, &info, 9) + info.si_int);
}

int main(void) { shared_memory(), semaphores(), messages(), posix_queues(); }
