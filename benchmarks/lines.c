/* A load generator and a backend for one-query connections, on loopback only.
 *
 *   lines ask PORT SECONDS CONNECTIONS QUERY EXPECTED RANGE
 *       In QUERY and EXPECTED, # stands for a random number below RANGE. An answer that lacks
 *       EXPECTED is wrong. Prints: answers, seconds, p99 in ms, wrong answers.
 *   lines serve PORT
 *       Answers each query with about a kilobyte that quotes it.
 *   lines loop PORT
 *       Accepts, reads, writes and closes, one connection at a time: the least a server can do.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { ANSWER = 1 << 17, LINE = 256, EVENTS = 256, SAMPLES = 1 << 23 };

struct client {
    int fd, sent;
    size_t size;
    double started;
    char query[LINE], expected[LINE], answer[ANSWER];
};

static struct sockaddr_in address;
static int poller;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static void fill(char *out, const char *pattern, long number, const char *ending) {
    const char *mark = strchr(pattern, '#');
    if (mark)
        snprintf(out, LINE, "%.*s%ld%s%s", (int)(mark - pattern), pattern, number, mark + 1, ending);
    else
        snprintf(out, LINE, "%s%s", pattern, ending);
}

static void send_query(struct client *c) {
    c->sent = write(c->fd, c->query, strlen(c->query)) > 0;
}

static void start(struct client *c, char **argv) {
    long number = random() % atol(argv[7]);
    fill(c->query, argv[5], number, "\r\n");
    fill(c->expected, argv[6], number, "");
    c->size = 0;
    c->started = now();
    c->fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (connect(c->fd, (struct sockaddr *)&address, sizeof address) && errno != EINPROGRESS) {
        perror("connect");
        exit(1);
    }
    send_query(c);
    struct epoll_event event = {EPOLLIN | EPOLLET | (c->sent ? 0 : EPOLLOUT), {.ptr = c}};
    epoll_ctl(poller, EPOLL_CTL_ADD, c->fd, &event);
}

static int ascending(const void *a, const void *b) {
    return (*(float *)a > *(float *)b) - (*(float *)a < *(float *)b);
}

static int ask(char **argv) {
    int connections = atoi(argv[4]);
    struct client *clients = calloc(connections, sizeof *clients);
    float *samples = malloc(SAMPLES * sizeof *samples);
    struct epoll_event events[EVENTS];
    long done = 0, wrong = 0;
    double began = now(), end = began + atof(argv[3]);
    srandom(getpid());
    for (int i = 0; i < connections; i++) start(&clients[i], argv);
    while (now() < end && done < SAMPLES - EVENTS) {
        /* Never sleep: waking this core would be charged to the server, and more to a slower one. */
        int ready = epoll_wait(poller, events, EVENTS, 0);
        if (!ready) sched_yield();
        for (int i = ready; i-- > 0;) {
            struct client *c = events[i].data.ptr;
            ssize_t got;
            if (!c->sent) send_query(c);
            while ((got = read(c->fd, c->answer + c->size, ANSWER - c->size)) > 0) c->size += got;
            if (got < 0 && errno == EAGAIN) continue;
            wrong += !memmem(c->answer, c->size, c->expected, strlen(c->expected));
            samples[done++] = now() - c->started;
            /* A reset leaves no TIME_WAIT, whose pile would slow connect() more than any server. */
            setsockopt(c->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
            close(c->fd);
            start(c, argv);
        }
    }
    double seconds = now() - began;
    qsort(samples, done, sizeof *samples, ascending);
    printf("%ld %f %.2f %ld\n", done, seconds, done ? samples[done * 99 / 100] * 1e3 : 0, wrong);
    return !done;
}

static int listening(void) {
    int on = 1, listener = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 4096)) {
        perror("listen");
        exit(1);
    }
    return listener;
}

static void answer(int fd) {
    char text[1024];
    memset(text, '.', sizeof text);
    memcpy(text, "domain: ", 8);
    if (read(fd, text + 8, LINE) > 0 && write(fd, text, sizeof text) < 0) perror("write");
    close(fd);
}

static void serve(int listener) {
    struct epoll_event events[EVENTS], event = {EPOLLIN, {.fd = listener}};
    epoll_ctl(poller, EPOLL_CTL_ADD, listener, &event);
    for (;;) {
        for (int i = epoll_wait(poller, events, EVENTS, -1); i-- > 0;) {
            if (events[i].data.fd != listener) {
                answer(events[i].data.fd);
                continue;
            }
            event.data.fd = accept(listener, NULL, NULL);
            epoll_ctl(poller, EPOLL_CTL_ADD, event.data.fd, &event);
        }
    }
}

static void loop(int listener) {
    for (;;) answer(accept(listener, NULL, NULL));
}

int main(int argc, char **argv) {
    int asking = argc == 8 && !strcmp(argv[1], "ask");
    int looping = argc == 3 && !strcmp(argv[1], "loop");
    if (!asking && !looping && !(argc == 3 && !strcmp(argv[1], "serve"))) {
        fputs("usage: see the top of lines.c\n", stderr);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    address = (struct sockaddr_in){AF_INET, htons(atoi(argv[2])), {htonl(INADDR_LOOPBACK)}, {0}};
    poller = epoll_create1(0);
    if (asking) return ask(argv);
    (looping ? loop : serve)(listening());
}
