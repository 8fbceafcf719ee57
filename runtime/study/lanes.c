/* The calling thread solves nothing: it hands points to the other ranks, and delivers what comes back. Lanes
 * are POSIX threads, so that each can have OpenMP threads of its own. */
#include "study/lanes.h"

#include <stdlib.h>
#include <time.h>

#include "core/machine.h"
#include "laplace/cluster.h"
#include "study/study.h"

/* Rank 0 ends a job with a message of TAG_END. */
enum { TAG_END = 0, TAG_POINT = 32000, TAG_RECORD = 32001 };
enum { STACK_BYTES = 16 << 20 };

typedef struct finished {
    size_t index, length;
    char *bytes;
} finished;

typedef struct lane {
    struct team *team;
    size_t next, end; /* places in errand->indices */
    pthread_t thread;
    mdl_memo *memo;
    bool started, busy;
    size_t index; /* that a busy rank has */
} lane;

typedef struct team {
    const mdl_errand *errand;
    mdl_options options; /* of one thread's lane */
    lane *lanes;
    size_t lane_count;
    pthread_mutex_t lock;
    pthread_cond_t news;
    finished *done;
    size_t done_count, running;
    volatile int stop;
} team;

/* With the lock held. */
static bool take_point(team *t, lane *own, size_t *index) {
    lane *longest = own;
    for (lane *other = t->lanes; own->next == own->end && other < t->lanes + t->lane_count; other++)
        longest = other->end - other->next > longest->end - longest->next ? other : longest;
    if (longest != own) {
        own->end = longest->end;
        own->next = longest->end = longest->next + (longest->end - longest->next) / 2;
    }
    if (t->stop || own->next == own->end)
        return false;
    *index = t->errand->indices[own->next++];
    return true;
}

static void *work(void *context) {
    lane *own = context;
    team *t = own->team;
    pthread_mutex_lock(&t->lock);
    for (finished point; take_point(t, own, &point.index);) {
        pthread_mutex_unlock(&t->lock);
        point.bytes =
            mdl_solve_point(t->errand->run->model, &t->options, point.index, own->memo, &point.length);
        pthread_mutex_lock(&t->lock);
        t->done[t->done_count++] = point;
    }
    t->running--;
    pthread_cond_signal(&t->news);
    pthread_mutex_unlock(&t->lock);
    return NULL;
}

/* A length of 0 stands for no record. */
static char *receive_record(const mdl_cluster *cluster, int rank, size_t *length) {
    uint64_t size;
    cluster->receive(rank, TAG_RECORD, &size, sizeof size);
    char *bytes = size ? malloc(size) : NULL;
    if (bytes)
        cluster->receive(rank, TAG_RECORD, bytes, size);
    *length = size;
    return bytes;
}

/* With the lock held. Returns whether any rank is at work. */
static bool tend_ranks(team *t) {
    const mdl_cluster *cluster = t->errand->run->options.cluster;
    bool busy = false;
    for (size_t l = t->errand->threads; l < t->lane_count; l++) {
        lane *remote = &t->lanes[l];
        int rank = (int)(l - t->errand->threads) + 1;
        if (remote->busy && cluster->has_mail(&rank, TAG_RECORD)) {
            finished *point = &t->done[t->done_count++];
            point->index = remote->index;
            point->bytes = receive_record(cluster, rank, &point->length);
            remote->busy = false;
        }
        if (!remote->busy && (remote->busy = take_point(t, remote, &remote->index)))
            cluster->send(rank, TAG_POINT, &(uint64_t){remote->index}, sizeof(uint64_t));
        busy |= remote->busy;
    }
    return busy;
}

static void wait_for_news(team *t, long nanoseconds) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + nanoseconds) / 1000000000;
    until.tv_nsec = (until.tv_nsec + nanoseconds) % 1000000000;
    pthread_cond_timedwait(&t->news, &t->lock, &until);
}

static mdl_status supervise(team *t) {
    const mdl_errand *errand = t->errand;
    mdl_status status = MDL_OK;
    size_t delivered = 0;
    for (bool busy = true; busy;) {
        pthread_mutex_lock(&t->lock);
        t->stop = status != MDL_OK;
        const bool remote = tend_ranks(t);
        if (remote || t->running)
            wait_for_news(t, remote ? 1000000 : 50000000);
        busy = remote || t->running;
        const size_t done = t->done_count;
        pthread_mutex_unlock(&t->lock);
        for (; delivered < done; delivered++) {
            const finished *point = &t->done[delivered];
            const mdl_status outcome =
                errand->deliver(errand->context, point->index, point->bytes, point->length);
            status = status ? status : outcome;
            free(point->bytes);
        }
        if (!status)
            status = mdl_progress(errand->run, (double)done / (double)errand->count,
                                  "sweeping: %zu of %zu points", done, errand->count);
    }
    return status;
}

/* A lane that cannot be started just has its points taken by the others. */
static bool start_threads(team *t, uint64_t memo_bytes) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_mutex_lock(&t->lock);
    for (lane *own = t->lanes; own < t->lanes + t->errand->threads; own++) {
        own->memo = own == t->lanes ? t->errand->memo : mdl_memo_open(memo_bytes);
        own->started = pthread_create(&own->thread, &attributes, work, own) == 0;
        t->running += own->started;
    }
    const bool any = t->running > 0;
    pthread_mutex_unlock(&t->lock);
    pthread_attr_destroy(&attributes);
    return any;
}

mdl_status mdl_run_errand(const mdl_errand *errand) {
    mdl_run *run = errand->run;
    mdl_pool pool = mdl_pool_open(run);
    const mdl_cluster *cluster = errand->use_ranks ? run->options.cluster : NULL;
    team t = {.errand = errand,
              .options = run->options,
              .lane_count = errand->threads + (cluster ? (size_t)cluster->size - 1 : 0),
              .lock = PTHREAD_MUTEX_INITIALIZER,
              .news = PTHREAD_COND_INITIALIZER};
    t.lanes = MDL_NEW(&pool, t.lane_count, lane);
    t.done = MDL_NEW(&pool, errand->count, finished);
    const uint64_t share = mdl_memory_left(run) / errand->threads, memo_bytes = share / MDL_MEMO_SHARE;
    t.options.threads /= errand->threads;
    t.options.max_memory = errand->memo ? share - memo_bytes + 1 : share + 1;
    t.options.stop = &t.stop;
    mdl_status status = t.lanes && t.done ? MDL_OK : MDL_LIMIT;
    for (size_t l = 0; l < t.lane_count && !status; l++)
        t.lanes[l] = (lane){&t, (errand->count * l + t.lane_count - 1) / t.lane_count,
                            (errand->count * (l + 1) + t.lane_count - 1) / t.lane_count, .memo = NULL};
    if (!status)
        status = start_threads(&t, memo_bytes) ? supervise(&t)
                                               : mdl_fail(run, MDL_SURROUNDINGS, 0, "cannot start a thread");
    for (size_t l = 0; t.lanes && l < errand->threads; l++) {
        if (t.lanes[l].started)
            pthread_join(t.lanes[l].thread, NULL);
        mdl_memo_close(l ? t.lanes[l].memo : NULL);
    }
    mdl_pool_close(&pool);
    return status;
}

void mdl_study_serve(const mdl_model *model, const mdl_options *options, const mdl_cluster *cluster) {
    mdl_options own = *options;
    const uint64_t memory = own.max_memory ? own.max_memory : mdl_machine_memory("");
    mdl_memo *memo = mdl_memo_open(memory / MDL_MEMO_SHARE);
    own.max_memory = memory - memory / MDL_MEMO_SHARE;
    for (int leader = 0; !cluster->has_mail(&leader, TAG_END);) {
        if (!cluster->has_mail(&leader, TAG_POINT)) {
            nanosleep(&(struct timespec){0, 1000000}, NULL);
            continue;
        }
        uint64_t index;
        size_t length = 0;
        cluster->receive(leader, TAG_POINT, &index, sizeof index);
        char *bytes = mdl_solve_point(model, &own, index, memo, &length);
        cluster->send(leader, TAG_RECORD, &(uint64_t){bytes ? length : 0}, sizeof(uint64_t));
        if (bytes)
            cluster->send(leader, TAG_RECORD, bytes, length);
        free(bytes);
    }
    mdl_memo_close(memo);
}
