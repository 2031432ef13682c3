#include "sockets.h"
#include <sys/stat.h>

static Name path(const char *text) {
    Name name = {{AF_UNIX}, 2 + strlen(text)};
    strcpy(((struct sockaddr_un *)&name.address)->sun_path, text);
    return name;
}

static int pass(int fd, const char *text, int a, int b) {
    return send_with(fd, text, SOL_SOCKET, SCM_RIGHTS, (int[]){a, b}, b < 0 ? 4 : 8);
}

static void names(int type) {
    int server = socket(AF_UNIX, type, 0), client = socket(AF_UNIX, type, 0);
    struct stat status;
    Name name;
    SHOW(events(server));
    SHOW(name_of(server).length);
    SHOW(getpeername(server, INTO(name)));
    SHOW(listen(server, 1));
    SHOW(read(client, buffer, 1));
    SHOW(write(client, "x", 1));
    SHOW(connect_to(client, path("socket")));
    SHOW(bind_to(server, path("missing/socket")));
    SHOW(bind_to(server, path("socket")));
    SHOW(bind_to(server, path("second")));
    SHOW(bind_to(client, path("socket")));
    SHOW(name_of(server).length);
    SHOW(!stat("socket", &status) && S_ISSOCK(status.st_mode));
    SHOW(open("socket", O_RDONLY));
    SHOW(connect_to(client, path("socket")));
    SHOW(connect_to(client, path("guest")) < 0);
    SHOW(connect_to(socket(AF_UNIX, SOCK_DGRAM, 0), path("socket")));
    SHOW(accept(server, 0, 0));
    SHOW(listen(server, 1));
    SHOW(events(server));
    SHOW(connect_to(client, path("socket")));
    SHOW(connect_to(client, path("socket")));
    SHOW(write(client, "early", 5));
    int second = socket(AF_UNIX, type | SOCK_NONBLOCK, 0);
    SHOW(connect_to(second, path("socket")));
    SHOW(connect_to(socket(AF_UNIX, type | SOCK_NONBLOCK, 0), path("socket")));
    SHOW(events(server));
    SHOW(accept4(server, 0, 0, 1));
    int accepted = accept4(server, INTO(name), SOCK_CLOEXEC);
    SHOW(name.length + 10 * fcntl(accepted, F_GETFD));
    SHOW(name_of(accepted).length);
    SHOW(option(accepted, SOL_SOCKET, SO_PEERCRED) == getpid());
    GET(read(accepted, buffer, 9));
    close(server);
    SHOW(events(second));
    SHOW(read(second, buffer, 1));
    SHOW(read(second, buffer, 1));
    SHOW(connect_to(socket(AF_UNIX, type, 0), path("socket")));
    unlink("socket");
    server = bound(type, path(""));
    SHOW(name_of(server).length);
    SHOW(bound(type, name_of(server)));
    SHOW(listen(server, 0) || connect_to(socket(AF_UNIX, type, 0), name_of(server)));
}

static void pairs(int type) {
    int s[2];
    dprintf(1, "type %d\n", type);
    socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, s);
    SHOW(option(s[0], SOL_SOCKET, SO_TYPE));
    SHOW(write(s[0], "one", 3) + write(s[0], "", 0) + write(s[0], "second", 6));
    SHOW(ask(s[1], FIONREAD));
    GET(recv(s[1], buffer, 2, MSG_PEEK | MSG_TRUNC));
    for (int i = 0; i < 4; i++) GET(receive(s[1], 4, 0, 0));
    SHOW(set(s[1], SOL_SOCKET, SO_PEEK_OFF, 0));
    write(s[0], "abcdef", 6);
    for (int i = 0; i < 2; i++) GET(recv(s[1], buffer, 2, MSG_PEEK));
    GET(read(s[1], buffer, 9));
    SHOW(set(s[1], SOL_SOCKET, SO_PEEK_OFF, -1));
    SHOW(set(s[0], SOL_SOCKET, SO_SNDBUF, 5000));
    SHOW(write(s[0], buffer, 20000) > 0);
    SHOW(events(s[0]) & POLLIN);
    while (read(s[1], buffer, sizeof buffer) > 0) {}
    SHOW(fill(s[0]));
    SHOW(events(s[0]));
    while (read(s[1], buffer, sizeof buffer) > 0) {}
    SHOW(shutdown(s[0], 3));
    SHOW(shutdown(s[0], SHUT_WR));
    SHOW(write(s[0], "x", 1));
    SHOW(caught(SIGPIPE, 0) == 0 && type == SOCK_STREAM);
    SHOW(send(s[0], "x", 1, MSG_NOSIGNAL));
    SHOW(caught(SIGPIPE, 0));
    SHOW(events(s[1]));
    SHOW(read(s[1], buffer, 1));
    SHOW(write(s[1], "unread", 6));
    close(s[0]);
    SHOW(events(s[1]));
    for (int i = 0; i < 2; i++) SHOW(read(s[1], buffer, 1));
    for (int i = 0; i < 2; i++) SHOW(send(s[1], "x", 1, MSG_NOSIGNAL));
}

static void rights(int type) {
    int s[2], p[2];
    socketpair(AF_UNIX, type, 0, s);
    pipe2(p, O_NONBLOCK);
    SHOW(pass(s[0], "bad", 999, -1));
    SHOW(send_with(s[0], "many", SOL_SOCKET, SCM_RIGHTS, (int[254]){0}, 4 * 254));
    SHOW(send_with(s[0], "what", SOL_SOCKET, 99, p, 4));
    SHOW(write(s[0], "a", 1) + pass(s[0], "b", p[1], -1) + write(s[0], "c", 1));
    for (int i = 0; i < 2 + (type != SOCK_STREAM); i++) {
        CONTROL(0) = -1;
        GET(receive(s[1], 9, 64, MSG_CMSG_CLOEXEC));
        SHOW(fcntl(CONTROL(0), F_GETFD));
        close(CONTROL(0));
    }
    pass(s[0], "two", p[1], p[1]);
    GET(receive(s[1], 9, CMSG_LEN(4), 0));
    close(CONTROL(0));
    pass(s[0], "none", p[1], -1);
    GET(receive(s[1], 9, 0, 0));
    SHOW(set(s[1], SOL_SOCKET, SO_PASSCRED, 1));
    write(s[0], "who", 3);
    GET(receive(s[1], 9, 64, 0));
    SHOW(CONTROL(0) == getpid() && CONTROL(1) == getuid());
    SHOW(send_with(s[0], "root", SOL_SOCKET, SCM_CREDENTIALS, (int[]){getpid(), 0, 0}, 12));
    // Only the socket's own message keeps it, and the pipe, open.
    pass(s[0], "cycle", s[1], p[1]);
    close(p[1]);
    SHOW(read(p[0], buffer, 1));
    close(s[1]), close(s[0]);
    SHOW(await(p[0], POLLIN));
}

static void datagrams(void) {
    int a = bound(SOCK_DGRAM, path("a")), b = bound(SOCK_DGRAM, path("b"));
    int c = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    Name from;
    SHOW(listen(a, 1));
    SHOW(write(c, "x", 1));
    SHOW(send_to(c, "nameless", path("a")) + send_to(b, "named", path("a")));
    for (int i = 0; i < 2; i++) {
        GET(recvfrom(a, buffer, 99, 0, INTO(from)));
        SHOW(from.length);
    }
    SHOW(connect_to(a, path("b")));
    SHOW(send_to(c, "x", path("a")));
    SHOW(connect_to(c, path("b")));
    SHOW(fill(c));
    SHOW(events(c));
    while (recv(b, buffer, 1, MSG_DONTWAIT) > 0) {}
    SHOW(events(c));
    struct iovec vectors[] = {{"one", 3}, {"three", 5}, {buffer, 3}, {buffer + 3, 9}};
    struct mmsghdr all[5] = {0};
    for (int i = 0; i < 5; i++) all[i].msg_hdr = (struct msghdr){0, 0, vectors + i % 4, 1};
    SHOW(sendmmsg(c, all, 2, 0));
    GET(recvmmsg(b, all + 2, 3, MSG_WAITFORONE, 0));
    SHOW(all[3].msg_len);
    struct timeval time = {0, 20000};
    SHOW(setsockopt(b, SOL_SOCKET, SO_RCVTIMEO, &time, sizeof time));
    SHOW(read(b, buffer, 1));
    SHOW(setsockopt(b, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, -1}, sizeof time));
    close(b);
    for (int i = 0; i < 2; i++) SHOW(write(c, "x", 1));
}

int main(void) {
    block(SIGPIPE);
    SHOW(socket(AF_UNIX, SOCK_RDM, 0));
    SHOW(socket(AF_UNIX, SOCK_STREAM, 7));
    SHOW(socket(AF_UNIX, 75, 0));
    SHOW(socket(99, SOCK_STREAM, 0));
    SHOW(listen(open(".", O_RDONLY), 1));
    names(SOCK_STREAM), names(SOCK_SEQPACKET);
    pairs(SOCK_STREAM), pairs(SOCK_DGRAM), pairs(SOCK_SEQPACKET);
    rights(SOCK_STREAM), rights(SOCK_DGRAM);
    datagrams();
}
