# The system packages that each task of ./x needs, and their installation.

# One row a package: the task, then its name for apt, dnf, pacman and brew ("-" where there is none).
packages() {
    cat <<'TABLE'
build  build-essential  gcc-c++      base-devel  -
test   binutils         binutils     binutils    -
test   busybox-static   busybox      busybox     -
test   chromium         chromium     chromium    -
test   cmake            cmake        cmake       cmake
test   golang-go        golang       go          -
test   lcov             lcov         lcov        lcov
test   lldb             lldb         lldb        -
test   python3-lldb     python3-lldb -           -
test   lua5.4           lua          lua         -
test   musl-tools       musl-gcc     musl        -
test   openssl          openssl      openssl     -
test   perl             perl         perl        -
test   procps           procps-ng    procps-ng   -
test   sqlite3          sqlite       sqlite      -
test   gdb              gdb          gdb         -
test   meson            meson        meson       -
test   ninja-build      ninja-build  ninja       -
test   nasm             nasm         nasm        nasm
test   python3          python3      python      python
test   strace           strace       strace      -
test   time             time         time        -
test   tmux             tmux         tmux        -
test   valgrind         valgrind     valgrind    -
lint   python3-venv     python3      python      python
dist   binutils         binutils     binutils    -
dist   git              git          git         git
dist   python3-venv     python3      python      python
bench  nasm             nasm         nasm        nasm
bench  nodejs           nodejs       nodejs      node
bench  python3          python3      python      python
bench  qemu-user        qemu-user    qemu-user   -
bench  valgrind         valgrind     valgrind    -
suites golang-go                   -  -  -
suites iproute2                    -  -  -
suites libpython3.11-testsuite     -  -  -
suites postgresql                  -  -  -
suites python3                     -  -  -
suites redis-server                -  -  -
suites stress-ng                   -  -  -
hosts      bash-static           -  -  -
hosts      busybox-static        -  -  -
hosts      golang-go             -  -  -
emulators  libc6-arm64-cross     -  -  -
emulators  qemu-user             -  -  -
emulators  wine                  -  -  -
emulators  wine64                -  -  -
msvc       clang                 -  -  -
msvc       libwine-dev           -  -  -
msvc       llvm                  -  -  -
std        cargo-web             -  -  -
std        rust-web-src          -  -  -
std        rustc-web             -  -  -
TABLE
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

is_installed() {
    case $1 in
        apt-get) dpkg-query -W -f '${Status}' "$2" | grep -q 'ok installed' ;;
        dnf) rpm -q --whatprovides "$2" ;;
        pacman) pacman -Q "$2" ;;
        brew) brew list "$2" ;;
    esac >/dev/null 2>&1
}

# need TASK: installs the packages of TASK that are missing.
need() {
    local manager column=2 missing=() package
    command -v cargo >/dev/null || { echo "x: Rust is missing; see https://rustup.rs" >&2; exit 1; }
    for manager in apt-get dnf pacman brew none; do
        command -v $manager >/dev/null && break
        column=$((column + 1))
    done
    if [ $manager = none ]; then
        echo "x: no known package manager; assuming the '$1' packages of .ci/packages.sh" >&2
        return
    fi
    for package in $(packages | awk -v task="$1" -v c=$column '$1 == task && $c != "-" { print $c }'); do
        is_installed $manager "$package" || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    echo "x: installing ${missing[*]} with $manager" >&2
    case $manager in
        apt-get)
            as_root apt-get update -qq
            as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
            ;;
        dnf) as_root dnf install -y "${missing[@]}" ;;
        pacman) as_root pacman -S --needed --noconfirm "${missing[@]}" ;;
        brew) brew install "${missing[@]}" ;;
    esac </dev/null >&2
}
