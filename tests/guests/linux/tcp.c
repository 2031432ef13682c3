#include "sockets.h"
#include <sys/sendfile.h>

static int server, a, b;

static void new_connection(void) {
    Name name = name_of(server);
    a = socket(name.address.ss_family, SOCK_STREAM, 0);
    connect_to(a, name);
    b = accept(server, 0, 0);
}

static void connecting(const char *address) {
    Name name = ip(address, 0);
    int family = name.address.ss_family, fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    SHOW(events(fd));
    SHOW(read(fd, buffer, 1));
    SHOW(send(fd, "x", 1, MSG_NOSIGNAL));
    SHOW(shutdown(socket(family, SOCK_STREAM, 0), SHUT_RD));
    SHOW(bind(fd, (void *)&name.address, 8));
    server = bound(SOCK_STREAM, name);
    SHOW(bind_to(server, name));
    SHOW(bound(SOCK_STREAM, name_of(server)));
    SHOW(connect_to(socket(family, SOCK_STREAM, 0), name_of(server)));
    SHOW(connect_to(fd, name_of(server)));
    SHOW(await(fd, POLLOUT));
    for (int i = 0; i < 2; i++) SHOW(option(fd, SOL_SOCKET, SO_ERROR));
    SHOW(connect_to(fd, name_of(server)));
    SHOW(listen(server, 0));
    SHOW(option(server, SOL_SOCKET, SO_ACCEPTCONN));
    SHOW(read(server, buffer, 1));
    SHOW(ask(server, FIONREAD));
    SHOW(connect_to(fd, name_of(server)));
    SHOW(await(fd, POLLOUT));
    for (int i = 0; i < 2; i++) SHOW(connect_to(fd, name_of(server)));
    SHOW(listen(fd, 1));
    SHOW(await(server, POLLIN));
    int late = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    for (int i = 0; i < 2; i++) SHOW(connect_to(late, name_of(server)));
    SHOW(events(late));
    SHOW(getpeername(late, INTO(name)));
    close(late);
    SHOW(set(server, IPPROTO_TCP, TCP_NODELAY, 7));
    close(accept(server, INTO(name)));
    TEXT(host(name));
    SHOW(name.length);
    SHOW(!memcmp(&name, (Name[]){name_of(fd)}, name.length));
    new_connection();
    SHOW(option(b, IPPROTO_TCP, TCP_NODELAY));
}

static void endings(void) {
    Name name;
    new_connection();
    SHOW(write(a, "last", 4) + shutdown(a, SHUT_WR));
    SHOW(await(b, POLLRDHUP));
    SHOW(send(a, "x", 1, MSG_NOSIGNAL));
    GET(recv(b, buffer, 9, MSG_WAITALL));
    SHOW(read(b, buffer, 9));
    SHOW(write(b, "back", 4) + shutdown(b, SHUT_WR));
    SHOW(await(a, POLLRDHUP));
    GET(read(a, buffer, 9));
    SHOW(getpeername(a, INTO(name)));
    new_connection();
    close(b);
    SHOW(await(a, POLLIN));
    SHOW(write(a, "x", 1));
    SHOW(await(a, 0));
    SHOW(read(a, buffer, 1));
    SHOW(write(a, "x", 1));
    SHOW(caught(SIGPIPE, 0));
    for (int lingers = 0; lingers < 2; lingers++) {
        new_connection();
        if (lingers) setsockopt(b, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, 8);
        else write(a, "unread", 6), await(b, POLLIN);
        close(b);
        SHOW(await(a, 0));
        for (int i = 0; i < 2; i++) SHOW(read(a, buffer, 1));
        SHOW(send(a, "x", 1, MSG_NOSIGNAL));
    }
    a = socket(AF_INET, SOCK_STREAM, 0);
    name = name_of(server);
    connect_to(a, name), await(server, POLLIN);
    SHOW(shutdown(server, SHUT_RD));
    SHOW(accept(server, 0, 0));
    SHOW(read(a, buffer, 1));
}

static void data(void) {
    new_connection();
    SHOW(write(a, "abc", 3) + send(a, "de!", 3, MSG_OOB) + write(a, "fg", 2));
    SHOW(await(b, POLLPRI));
    SHOW(ask(b, FIONREAD));
    GET(recv(b, buffer, 2, MSG_PEEK));
    GET(receive(b, 9, 0, MSG_OOB));
    SHOW(recv(b, buffer, 9, MSG_OOB));
    SHOW(recv(b, 0, 1, MSG_TRUNC));
    GET(recv(b, buffer, 9, MSG_WAITALL));
    SHOW(ask(b, SIOCATMARK));
    GET(read(b, buffer, 9));
    SHOW(recv(b, buffer, 9, MSG_DONTWAIT));
    SHOW(recv(b, buffer, 9, MSG_ERRQUEUE));
    struct timeval time = {0, 20000};
    setsockopt(b, SOL_SOCKET, SO_RCVTIMEO, &time, sizeof time);
    SHOW(set(b, SOL_SOCKET, SO_RCVLOWAT, 4));
    write(a, "hi", 2);
    SHOW(events(b));
    GET(read(b, buffer, 9));
    new_connection();
    int file = open("file", O_RDWR | O_CREAT, 0600), size = 12 << 20;
    ftruncate(file, size);
    if (!fork()) _exit(sendfile(a, file, 0, size) != size);
    SHOW(recv(b, malloc(size), size, MSG_WAITALL));
    SHOW(wait(&size) ? size : -1);
    SHOW(fill(a));
    SHOW(events(a));
}

static void ports(void) {
    int first = socket(AF_INET, SOCK_STREAM, 0), second = socket(AF_INET, SOCK_STREAM, 0);
    set(first, SOL_SOCKET, SO_REUSEADDR, 1), set(second, SOL_SOCKET, SO_REUSEADDR, 1);
    SHOW(bind_to(first, ip("127.0.0.1", 0)) || bind_to(second, name_of(first)));
    SHOW(listen(first, 1));
    SHOW(listen(second, 1));
    SHOW(bound(SOCK_STREAM, ip("127.0.0.2", port_of(first))) > 0);
    SHOW(bound(SOCK_STREAM, ip("::ffff:127.0.0.1", port_of(first))));
    int six = socket(AF_INET6, SOCK_STREAM, 0);
    SHOW(connect_to(six, ip("::ffff:127.0.0.1", port_of(first))));
    TEXT(host(name_of(six)));
    SHOW(set(six, IPPROTO_IPV6, IPV6_V6ONLY, 1));
    server = bound(SOCK_STREAM, ip("127.0.0.1", 0));
    listen(server, 1);
    new_connection();
    Name name = name_of(server);
    close(b), await(a, POLLIN), close(a), close(server);
    SHOW(bound(SOCK_STREAM, name));
    SHOW(set(second, SOL_SOCKET, SO_RCVBUF, 1));
    SHOW(set(second, SOL_SOCKET, SO_TYPE, 1));
    SHOW(set(second, IPPROTO_TCP, TCP_KEEPCNT, 128));
    SHOW(set(second, IPPROTO_TCP, TCP_KEEPIDLE, 9));
    SHOW(set(second, IPPROTO_IP, IP_TOS, 0xff));
    SHOW(set(second, IPPROTO_IP, IP_TTL, 0));
    SHOW(set(second, IPPROTO_IPV6, IPV6_V6ONLY, 1));
    SHOW(option(second, IPPROTO_UDP, 1));
    SHOW(option(second, SOL_SOCKET, 999));
    SHOW(option(second, SOL_SOCKET, SO_PROTOCOL));
    SHOW(setsockopt(second, SOL_SOCKET, SO_KEEPALIVE, buffer, 1));
    SHOW(socket(AF_INET, SOCK_STREAM, IPPROTO_UDP));
    SHOW(socket(AF_INET, SOCK_RAW, IPPROTO_TCP));
    SHOW(socketpair(AF_INET, SOCK_STREAM, 0, (int[2]){0}));
}

int main(void) {
    block(SIGPIPE);
    connecting("::1"), connecting("127.0.0.1");
    data(), endings(), ports();
}
