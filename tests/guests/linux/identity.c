// Users, capabilities, the settings of prctl, and the facts of the machine.
#include "process.h"
#include <grp.h>
#include <linux/capability.h>
#include <sys/personality.h>
#include <sys/random.h>
#include <sys/utsname.h>

static void users(void) {
    uid_t real, effective, saved;
    SHOW(getresuid(&real, &effective, &saved));
    SHOW(real == getuid() && effective == geteuid() && saved == real);
    SHOW(setuid(getuid()));
    SHOW(setuid(0));
    SHOW(setuid(-1));
    SHOW(setresgid(-1, getgid(), -1));
    SHOW(setregid(0, -1));
    SHOW(setgroups(0, NULL));
    SHOW(syscall(SYS_getgroups, -1, NULL));
}

static void capabilities(void) {
    struct __user_cap_header_struct header = {0};
    struct __user_cap_data_struct sets[2] = {{1, 1, 1}, {1, 1, 1}};
    SHOW(syscall(SYS_capget, &header, sets));
    SHOW(header.version);
    SHOW(syscall(SYS_capset, &header, sets));
    header.version = _LINUX_CAPABILITY_VERSION_1;
    SHOW(syscall(SYS_capget, &header, sets) + sets[0].permitted * 10 + sets[1].permitted);
    SHOW(syscall(SYS_capset, &header, sets));
    SHOW((header.pid = -1, syscall(SYS_capget, &header, sets)));
    SHOW((header.pid = NO_PID, syscall(SYS_capget, &header, sets)));
    SHOW(prctl(PR_CAPBSET_READ, 999));
    SHOW(prctl(PR_CAPBSET_DROP, 1));
    SHOW(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, 1, 0, 0));
}

static void settings(void) {
    int value;
    char name[16];
    SHOW(prctl(PR_SET_NAME, "a name that is too long") + prctl(PR_GET_NAME, name));
    TEXT(name);
    SHOW(prctl(PR_SET_PDEATHSIG, 65));
    SHOW(prctl(PR_SET_PDEATHSIG, SIGUSR2) + prctl(PR_GET_PDEATHSIG, &value) + value);
    SHOW(prctl(PR_SET_CHILD_SUBREAPER, 5) + prctl(PR_GET_CHILD_SUBREAPER, &value) + value);
    IN_CHILD(prctl(PR_GET_PDEATHSIG, &value); SHOW(value));
    IN_CHILD(prctl(PR_GET_CHILD_SUBREAPER, &value); SHOW(value));
    SHOW(prctl(PR_SET_DUMPABLE, 2));
    SHOW(prctl(PR_SET_DUMPABLE, 0) + prctl(PR_GET_DUMPABLE));
    SHOW(prctl(PR_SET_KEEPCAPS, 1) + prctl(PR_GET_KEEPCAPS) + prctl(PR_GET_SECUREBITS));
    SHOW(prctl(PR_SET_TIMERSLACK, 123) + prctl(PR_GET_TIMERSLACK));
    SHOW(prctl(PR_SET_NO_NEW_PRIVS, 1, 1, 0, 0));
    SHOW(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) + prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0));
    SHOW(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) + prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0));
    SHOW(prctl(9999));
}

int main(void) {
    struct utsname names;
    users(), capabilities(), settings();
    personality(PER_LINUX32), uname(&names);
    SHOW(personality(0xffffffff));
    TEXT(names.machine);
    SHOW(getrandom(&names, 8, GRND_NONBLOCK));
    SHOW(getrandom(&names, 8, 8));
    SHOW(getrandom(&names, 8, GRND_RANDOM | GRND_INSECURE));
}
