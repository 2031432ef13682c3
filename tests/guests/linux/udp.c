#include "sockets.h"
#include <ifaddrs.h>
#include <net/if.h>

static void datagrams(const char *address, int longest) {
    int a = bound(SOCK_DGRAM, ip(address, 0));
    int b = socket(name_of(a).address.ss_family, SOCK_DGRAM, 0);
    Name to = name_of(a), from;
    SHOW(events(a));
    SHOW(write(b, "x", 1));
    SHOW(port_of(b) != 0);
    SHOW(send_to(b, "x", ip(address, 0)));
    SHOW(send_to(b, "hello", to) + send_to(b, "", to) + send_to(b, "too long", to));
    SHOW(await(a, POLLIN));
    SHOW(ask(a, FIONREAD));
    GET(recvfrom(a, buffer, 9, 0, INTO(from)));
    TEXT(host(from));
    TEXT(host(name_of(b)));
    SHOW(read(a, buffer, 9));
    GET(receive(a, 3, 0, MSG_TRUNC));
    SHOW(sendto(b, buffer, longest + 1, 0, AT(to)));
    SHOW(sendto(b, buffer, longest, 0, AT(to)));
    SHOW(read(a, buffer, sizeof buffer));
    SHOW(shutdown(socket(AF_INET, SOCK_DGRAM, 0), SHUT_WR));
    SHOW(connect_to(b, to));
    TEXT(host(name_of(b)));
    SHOW(send(b, "in ", 3, MSG_MORE) + write(b, "parts", 5));
    GET(read(a, buffer, 99));
    if (to.length == 16) SHOW(send(b, "x", 1, MSG_OOB));
    SHOW(listen(b, 1));
    int is_v4 = to.length == 16, level = is_v4 ? IPPROTO_IP : IPPROTO_IPV6;
    set(a, level, is_v4 ? IP_RECVTTL : IPV6_RECVHOPLIMIT, 1);
    send_with(b, "hops", level, is_v4 ? IP_TTL : IPV6_HOPLIMIT, &(int){9}, 4);
    GET(receive(a, 9, 256, 0));
    SHOW(CONTROL(0));
    set(a, level, is_v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1), set(a, SOL_SOCKET, SO_TIMESTAMP, 1);
    for (int room = 0; room < 120; room += 20) write(b, "x", 1), receive(a, 9, room, 0);
    // Connected to itself, it no longer hears others.
    SHOW(connect_to(a, to));
    SHOW(write(b, "x", 1));
    SHOW(await(b, 0));
    SHOW(read(b, buffer, 1));
    SHOW(recv(b, buffer, 1, MSG_DONTWAIT));
    set(b, level, is_v4 ? IP_RECVERR : IPV6_RECVERR, 1);
    write(b, "lost", 4), await(b, 0);
    GET(receive(b, 9, 256, MSG_ERRQUEUE));
    SHOW(CONTROL(0));
    SHOW(CONTROL(1));
    SHOW(events(b));
    SHOW(connect(b, &(struct sockaddr){AF_UNSPEC}, 16));
    SHOW(getpeername(b, INTO(from)));
    SHOW(port_of(b));
    SHOW(shutdown(a, SHUT_RDWR));
    SHOW(events(a));
    SHOW(read(a, buffer, 1));
    SHOW(write(a, "x", 1));
}

static void interfaces(void) {
    struct ifaddrs *all;
    SHOW(getifaddrs(&all));
    for (struct ifaddrs *one = all; one; one = one->ifa_next) {
        if (strcmp(one->ifa_name, "lo")) continue;
        dprintf(1, "family %d, flags %x\n", one->ifa_addr->sa_family, one->ifa_flags);
        if (!one->ifa_netmask) continue;
        Name name;
        memcpy(&name, one->ifa_addr, 28), TEXT(host(name));
        memcpy(&name, one->ifa_netmask, 28), TEXT(host(name));
    }
    SHOW(if_nametoindex("lo"));
    SHOW(if_nametoindex("missing"));
    TEXT(if_indextoname(1, buffer));
    TEXT(if_nameindex()->if_name);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    struct ifreq request = {"lo"};
    SHOW(ioctl(fd, SIOCGIFFLAGS, &request) ?: request.ifr_flags);
    SHOW(ioctl(fd, SIOCGIFMTU, &request) ?: request.ifr_mtu);
    SHOW(ioctl(fd, SIOCGIFCONF, &(struct ifconf){sizeof request, (char *)&request}));
    TEXT(inet_ntoa(((struct sockaddr_in *)&request.ifr_addr)->sin_addr));
    SHOW(ioctl(fd, TCGETS, buffer));
}

int main(void) {
    datagrams("127.0.0.1", 65507), datagrams("::1", 65527);
    interfaces();
}
