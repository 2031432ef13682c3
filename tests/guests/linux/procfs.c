// /proc, for processes, threads and the machine.
#include "process.h"
#include <dirent.h>

// The rest of the line that follows `key`.
static char *after(char *text, const char *key) {
    char *found = strstr(text, key);
    return found ? strtok(found + strlen(key), "\n") : "missing";
}

#define STATUS(id, key) after(text_of("/proc/%d/status", id), "\n" key ":\t")

// A field of `stat`, counted from 1.
static long field(pid_t id, int number) {
    char *place = strrchr(text_of("/proc/%d/stat", id), ')');
    while (number-- > 2) place = strchr(place + 1, ' ');
    return atol(place);
}

static char *target(const char *format, int id) {
    static char path[99], text[PAGE];
    sprintf(path, format, id);
    int length = readlink(path, text, PAGE);
    return length < 0 ? strerror(errno) : (text[length] = 0, text);
}

// How many entries are numbers, or are this number.
static int count_entries(const char *path, int only) {
    int count = 0;
    DIR *folder = opendir(path);
    for (struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.' && (only == 0 || atoi(entry->d_name) == only);
    return closedir(folder), count;
}

static void *be_thread(void *unused) {
    char own[99];
    sprintf(own, "%d/task/%d", getpid(), gettid());
    SHOW(strcmp(target("/proc/thread-self", 0), own));
    SHOW(count_entries("/proc/self/task", 0));
    SHOW(count_entries("/proc", gettid()));
    SHOW(atoi(STATUS(gettid(), "Tgid")) == getpid());
    SHOW(write(open("/proc/thread-self/comm", O_WRONLY), "a) b\\", 5));
    TEXT(text_of("/proc/self/task/%d/comm", gettid()));
    TEXT(after(text_of("/proc/%d/status", gettid()), "Name:"));
    SHOW(field(gettid(), 20));
    return NULL;
}

static void another_process(void) {
    static long word = 5;
    char path[99];
    pid_t child = START(word = 6; nice(19); umask(027); block(SIGUSR1); chdir("/tmp"); pause());
    await_state(child, 'S'), kill(child, SIGUSR1);
    SHOW(count_entries("/proc", child));
    SHOW(field(child, 4) == getpid() && field(child, 5) == getpgrp() && field(child, 22) >= field(getpid(), 22));
    SHOW(field(child, 19));
    SHOW(atoi(text_of("/proc/thread-self/children", 0)) == child);
    TEXT(STATUS(child, "Umask"));
    TEXT(STATUS(child, "ShdPnd"));
    TEXT(STATUS(child, "SigBlk"));
    TEXT(target("/proc/%d/cwd", child));
    TEXT(strrchr(target("/proc/%d/exe", child), '/'));
    sprintf(path, "/proc/%d/mem", child);
    SHOW(pread(open(path, O_RDONLY), &word, 8, (long)&word) + word);
    SHOW(pread(open(path, O_RDONLY), &word, 8, 8));
    kill(child, SIGSTOP), status_of(child, WUNTRACED);
    TEXT(STATUS(child, "State"));
    sprintf(path, "/proc/%d", child);
    int folder = open(path, O_RDONLY), stat = openat(folder, "stat", O_RDONLY);
    SHOW(syscall(SYS_pidfd_send_signal, folder, SIGKILL, NULL, 0));
    await_state(child, 'Z');
    SHOW(field(child, 52) + strlen(text_of("/proc/%d/cmdline", child)));
    SHOW(read(stat, path, 1) + status_of(child, 0));
    SHOW(pread(stat, path, 1, 0));
    SHOW(openat(folder, "stat", O_RDONLY) == -1);
    SHOW(count_entries("/proc", child));
}

static void own_process(char **arguments) {
    char start[32], *pages = new_pages(5, PRIVATE);
    SHOW(atoi(target("/proc/self", 0)) == getpid());
    dup2(open("file", O_WRONLY | O_CREAT | O_APPEND, 0600), 40), write(40, "abc", 3), unlink("file");
    TEXT(strrchr(target("/proc/self/fd/%d", 40), '/'));
    TEXT(target("/proc/self/fd/0%d", 40));
    TEXT(after(text_of("/proc/self/fdinfo/%d", 40), "pos:"));
    TEXT(after(text_of("/proc/self/fdinfo/%d", 40), "flags:"));
    limit(RLIMIT_NOFILE, 50, 60);
    TEXT(after(text_of("/proc/self/limits", 0), "Max open"));
    mlock(pages + PAGE, 2 * PAGE), sprintf(start, "\n%lx-", pages + PAGE);
    TEXT(STATUS(getpid(), "VmLck"));
    TEXT(after(strstr(text_of("/proc/self/smaps", 0), start), "Locked:"));
    arguments[0][0] = '!';
    TEXT(text_of("/proc/self/cmdline", 0));
    SHOW(field(getpid(), 48) == (long)arguments[0]);
    SHOW(write(open("/proc/self/oom_score_adj", O_WRONLY), "1000\n", 5));
    TEXT(text_of("/proc/self/oom_score_adj", 0));
    SHOW(open("/proc/self/status", O_WRONLY));
}

int main(int count, char **arguments) {
    pthread_t thread;
    another_process(), own_process(arguments);
    pthread_create(&thread, NULL, be_thread, NULL), pthread_join(thread, NULL);
    long booted = atol(after(text_of("/proc/stat", 0), "btime"));
    SHOW(labs(booted + atol(text_of("/proc/uptime", 0)) - time(NULL)) < 9);
    SHOW(atol(after(text_of("/proc/meminfo", 0), "MemTotal:")) / 4 == sysconf(_SC_PHYS_PAGES));
    SHOW(strlen(text_of("/proc/sys/kernel/random/uuid", 0)));
    TEXT(text_of("/proc/sys/kernel/ostype", 0));
    SHOW(access("/proc/1/stat", R_OK));
}
