// What Unicorn's configure script would find out about the host. Only what its x86 part reads is here.
#pragma once

#ifdef __x86_64__
#define CONFIG_CPUID_H 1
#endif

#ifndef _MSC_VER
#define CONFIG_ATOMIC64 1
#define CONFIG_INT128 1
#define CONFIG_STATIC_ASSERT 1
#endif

#ifndef _WIN32
#define CONFIG_POSIX 1
#define CONFIG_POSIX_MEMALIGN 1
#endif

#ifdef __linux__
#define CONFIG_BYTESWAP_H 1
#define CONFIG_GETAUXVAL 1
#define CONFIG_LINUX 1
#define CONFIG_MADVISE 1
#endif

// On Apple silicon a thread may either write generated code or run it, and has to say which.
#if defined(__APPLE__) && defined(__aarch64__)
#define HAVE_PTHREAD_JIT_PROTECT 1
#include <pthread.h>
#endif
