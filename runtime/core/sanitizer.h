/* Lets AddressSanitizer see the true end of a block that an allocator of ours has rounded up. */
#ifndef MDL_CORE_SANITIZER_H
#define MDL_CORE_SANITIZER_H

#include <stddef.h>

#if defined(__SANITIZE_ADDRESS__)
#define MDL_SANITIZED 1
#elif defined(__has_feature)
#define MDL_SANITIZED __has_feature(address_sanitizer)
#else
#define MDL_SANITIZED 0
#endif

#if MDL_SANITIZED
#include <sanitizer/asan_interface.h>
#endif

/* For bytes of the heap: freeing them lifts the ban. */
static inline void mdl_forbid(const void *start, size_t bytes) {
#if MDL_SANITIZED
    __asan_poison_memory_region(start, bytes);
#else
    (void)start;
    (void)bytes;
#endif
}

#endif
