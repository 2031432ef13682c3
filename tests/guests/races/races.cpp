#include <atomic>
#include <cassert>
#include <condition_variable>
#include <iostream>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

static bool fixed;
static std::mutex mutex;

/// The lock that only the corrected twin takes.
static std::unique_lock<std::mutex> guard() {
    return fixed ? std::unique_lock(mutex) : std::unique_lock<std::mutex>();
}

template <class A, class B> static void both(A a, B b) {
    std::thread first(a), second(b);
    first.join(), second.join();
}

static void double_checked() {
    static std::atomic<int *> instance;
    auto get = [] {
        if (!instance) {
            std::lock_guard lock(mutex);
            if (!instance) {
                int *made = new int(fixed ? 7 : 0);
                instance = made;
                if (!fixed) *made = 7;
            }
        }
        assert(*instance == 7);
    };
    both(get, get);
}

static void reference_count() {
    static std::atomic<int> references(2), releases;
    auto release = [] {
        int left = --references;
        if ((fixed ? left : references.load()) == 0) releases++;
    };
    both(release, release);
    assert(releases == 1);
}

static void shared_vector() {
    static std::vector<int> items;
    items.reserve(16);
    auto add = [] { for (int i = 0; i < 4; i++) { auto lock = guard(); items.push_back(i); } };
    both(add, add);
    assert(items.size() == 8);
}

static void flag_without_lock() {
    static std::condition_variable changed;
    static std::atomic<bool> is_done;
    both([] { std::unique_lock lock(mutex); changed.wait(lock, [] { return is_done.load(); }); },
         [] { { auto lock = guard(); is_done = true; } changed.notify_one(); });
}

static void sequence_lock() {
    static std::atomic<int> version, low, high;
    both([] { version++, low = 1, high = 1, version++; },
         [] {
             int before = version, a = low, b = high;
             if (before == version && !(fixed && before % 2)) assert(a == b);
         });
}

int main(int argc, char **argv) {
    fixed = argc > 2;
#define BUG(name) {#name, name}
    std::map<std::string, void (*)()> bugs = {
        BUG(double_checked), BUG(reference_count), BUG(shared_vector), BUG(flag_without_lock), BUG(sequence_lock)};
    if (argc > 1) bugs.at(argv[1])();
    else for (auto &bug : bugs) std::cout << bug.first << '\n';
}
