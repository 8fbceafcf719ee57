/* A pool is a list of blocks, each behind a header. Small blocks come from the heap. Large ones are mapped,
 * so that they start as zeros, grow without a copy, use huge pages and go back to the system when freed. */
#include "core/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "core/sanitizer.h"
#include "core/text.h"

enum { ALIGNMENT = 64, PAGE = 4096, MAP_FROM = 1 << 20, HUGE_PAGE = 2 << 20, HUGE_FROM = 4 << 20 };

typedef struct mdl_block {
    _Alignas(ALIGNMENT) struct mdl_block *previous;
    struct mdl_block *next;
    size_t bytes;
    size_t mapped, offset; /* the length of its mapping, or 0, and the header's place in it */
} block_header;

static size_t round_up(size_t bytes, size_t unit) {
    return (bytes + unit - 1) / unit * unit;
}

void mdl_report_memory(mdl_run *run) {
    const uint64_t wanted = __atomic_exchange_n(&run->refused_bytes, 0, __ATOMIC_RELAXED);
    if (!wanted)
        return;
    if (wanted > run->options.max_memory)
        mdl_fail(run, MDL_LIMIT, 0,
                 "the memory limit of %s was reached: at least %s is needed\n"
                 "raise it with --max-memory, make the model smaller, or try --method simulate",
                 mdl_size_text(run->options.max_memory).text, mdl_size_text(wanted).text);
    else
        mdl_fail(run, MDL_LIMIT, 0,
                 "out of memory: the system refused to provide %s\n"
                 "make the model smaller, use fewer --threads, or try --method simulate",
                 mdl_size_text(wanted).text);
}

static void *refuse(mdl_run *run, uint64_t more) {
    mdl_status expected = MDL_OK;
    if (__atomic_compare_exchange_n(&run->status, &expected, MDL_LIMIT, false, __ATOMIC_RELAXED,
                                    __ATOMIC_RELAXED))
        __atomic_store_n(&run->refused_bytes, __atomic_load_n(&run->memory, __ATOMIC_RELAXED) + more + 1,
                         __ATOMIC_RELAXED);
    if (pthread_equal(pthread_self(), run->caller))
        mdl_report_memory(run);
    return NULL;
}

static void refund(mdl_run *run, uint64_t bytes) {
    __atomic_fetch_sub(&run->memory, bytes, __ATOMIC_RELAXED);
}

static bool charge(mdl_run *run, uint64_t bytes) {
    if (__atomic_load_n(&run->fail_allocation, __ATOMIC_RELAXED) &&
        __atomic_sub_fetch(&run->fail_allocation, 1, __ATOMIC_RELAXED) == 0)
        return false;
    const uint64_t total = __atomic_add_fetch(&run->memory, bytes, __ATOMIC_RELAXED);
    if (total > run->options.max_memory) {
        refund(run, bytes);
        return false;
    }
    uint64_t peak = __atomic_load_n(&run->peak_memory, __ATOMIC_RELAXED);
    while (total > peak && !__atomic_compare_exchange_n(&run->peak_memory, &peak, total, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        continue;
    return true;
}

/* Saturates at a size that no machine has and that no later sum overflows. */
static size_t product(size_t count, size_t size) {
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) || bytes > SIZE_MAX / 4 ? SIZE_MAX / 4 : bytes;
}

static size_t mapping_length(size_t offset, size_t bytes) {
    return round_up(offset + sizeof(block_header) + bytes, bytes >= HUGE_FROM ? HUGE_PAGE : PAGE);
}

static block_header *place_header(char *base, size_t mapped, size_t offset) {
    if (mapped >= HUGE_FROM)
        madvise(base, mapped, MADV_HUGEPAGE);
    block_header *header = (block_header *)(base + offset);
    header->mapped = mapped;
    header->offset = offset;
    return header;
}

static block_header *obtain(size_t bytes, uint64_t salt) {
    if (bytes < MAP_FROM) {
        const size_t length = sizeof(block_header) + round_up(bytes, ALIGNMENT);
        block_header *header = aligned_alloc(ALIGNMENT, length);
        if (!header)
            return NULL;
        memset(header, 0, length);
        mdl_forbid((char *)(header + 1) + bytes, length - sizeof *header - bytes);
        return header;
    }
    /* Vectors that are walked together must not start at one offset, or they fight over the same cache sets.
     */
    const size_t offset = ALIGNMENT * (size_t)(salt * 0x9E3779B97F4A7C15U >> 55);
    const size_t mapped = mapping_length(offset, bytes);
    char *base = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return base == MAP_FAILED ? NULL : place_header(base, mapped, offset);
}

/* Points the neighbours at a header that is new or has moved. */
static void *link_block(mdl_pool *pool, block_header *header) {
    *(header->previous ? &header->previous->next : &pool->blocks) = header;
    if (header->next)
        header->next->previous = header;
    return header + 1;
}

void *mdl_allocate(mdl_pool *pool, size_t count, size_t size) {
    const size_t bytes = product(count, size), cost = bytes + sizeof(block_header);
    if (!charge(pool->run, cost))
        return refuse(pool->run, cost);
    block_header *header = obtain(bytes, __atomic_load_n(&pool->run->memory, __ATOMIC_RELAXED));
    if (!header) {
        refund(pool->run, cost);
        return refuse(pool->run, cost);
    }
    header->bytes = bytes;
    header->next = pool->blocks;
    return link_block(pool, header);
}

void mdl_release(mdl_pool *pool, void *block) {
    if (!block)
        return;
    block_header *header = (block_header *)block - 1;
    *(header->previous ? &header->previous->next : &pool->blocks) = header->next;
    if (header->next)
        header->next->previous = header->previous;
    refund(pool->run, header->bytes + sizeof *header);
    if (header->mapped)
        munmap((char *)header - header->offset, header->mapped);
    else
        free(header);
}

void mdl_pool_close(mdl_pool *pool) {
    while (pool->blocks)
        mdl_release(pool, pool->blocks + 1);
}

static void *remap(mdl_pool *pool, block_header *header, size_t bytes) {
    const size_t old_bytes = header->bytes, offset = header->offset, mapped = mapping_length(offset, bytes);
    const size_t more = bytes > old_bytes ? bytes - old_bytes : 0;
    if (!charge(pool->run, more))
        return refuse(pool->run, more);
    char *base = mremap((char *)header - offset, header->mapped, mapped, MREMAP_MAYMOVE);
    if (base == MAP_FAILED) {
        refund(pool->run, more);
        return refuse(pool->run, more);
    }
    header = place_header(base, mapped, offset);
    header->bytes = bytes;
    if (bytes < old_bytes) {
        /* A mapping holds zeros beyond its block, ready for the next growth. */
        const size_t room = mapped - offset - sizeof *header;
        memset((char *)(header + 1) + bytes, 0, (old_bytes < room ? old_bytes : room) - bytes);
        refund(pool->run, old_bytes - bytes);
    }
    return link_block(pool, header);
}

void *mdl_resize(mdl_pool *pool, void *block, size_t count, size_t size) {
    if (!block)
        return mdl_allocate(pool, count, size);
    block_header *header = (block_header *)block - 1;
    const size_t bytes = product(count, size);
    if (header->mapped && bytes >= MAP_FROM)
        return remap(pool, header, bytes);
    void *copy = mdl_allocate(pool, count, size);
    if (copy) {
        memcpy(copy, block, bytes < header->bytes ? bytes : header->bytes);
        mdl_release(pool, block);
    }
    return copy;
}

void *mdl_reserve(mdl_pool *pool, void *block, size_t *capacity, size_t needed, size_t size) {
    if (block && needed <= *capacity)
        return block;
    size_t count = *capacity + *capacity / 2 + 8;
    /* Close to the limit, room to spare must not be what fails the run. */
    if (product(count - *capacity, size) > mdl_memory_left(pool->run) / 4)
        count = *capacity + *capacity / 16;
    if (count < needed)
        count = needed;
    void *grown = mdl_resize(pool, block, count, size);
    if (grown)
        *capacity = count;
    return grown;
}

uint64_t mdl_memory_left(const mdl_run *run) {
    const uint64_t used = __atomic_load_n(&run->memory, __ATOMIC_RELAXED);
    return used < run->options.max_memory ? run->options.max_memory - used : 0;
}

char *mdl_format_list(mdl_pool *pool, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    const int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    const size_t size = length > 0 ? (size_t)length + 1 : 1;
    char *text = MDL_NEW(pool, size, char);
    if (text)
        vsnprintf(text, size, format, arguments);
    return text;
}

char *mdl_format(mdl_pool *pool, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = mdl_format_list(pool, format, arguments);
    va_end(arguments);
    return text;
}
