// Unwinding through destructors, templates and threads, and out of main.
#include <future>
#include <iostream>
#include <stdexcept>

struct Noisy {
    int depth;
    ~Noisy() { std::cout << "unwinding " << depth << std::endl; }
};

static void descend(int depth) {
    Noisy noisy{depth};
    if (depth == 3) throw std::runtime_error("bottom");
    descend(depth + 1);
}

int main() {
    try {
        std::async(std::launch::async, descend, 0).get();
    } catch (const std::exception &error) {
        std::cout << "caught " << error.what() << ' ' << 1.0L / 3 << std::endl;
    }
    return std::stoi("nobody catches this");
}
