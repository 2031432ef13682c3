// Users, groups and capabilities.
#include "../show.h"
#include <grp.h>

int main(void) {
    uid_t real, effective, saved;
    SHOW(getresuid(&real, &effective, &saved));
    SHOW(real == getuid() && effective == geteuid() && saved == real);
    SHOW(setuid(getuid()));
    SHOW(setuid(0));
    SHOW(setresgid(-1, getgid(), -1));
    SHOW(setregid(0, -1));
    SHOW(setgroups(0, NULL));
}
