// The one guest that we build Unicorn for.
#pragma once

#define CONFIG_SOFTMMU 1
#define TARGET_I386 1
#define TARGET_NAME "x86_64"
#define TARGET_X86_64 1
