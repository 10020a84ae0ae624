/* Sends numbered frames through whatever joins two interfaces, and prints JSON.
 *
 *   meter delay KIND COUNT FROM TO       one frame a millisecond, each timed
 *   meter rate KIND MILLISECONDS FROM TO as many as get through, with a window of them under way
 *   meter flood KIND PER_SECOND ON       until its standard input ends
 *
 * KIND is classic (8 bytes), fd (64 bytes) or errors.
 */
#include <err.h>
#include <inttypes.h>
#include <linux/can/error.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "linux/can_socket.h"
#include "linux/clock.h"

enum {
    WINDOW = 256,
    BATCH = 32,
    PATIENCE_MS = 2000,
};

struct meter {
    struct frame pattern;
    int from, to;
    int64_t sent, received;
    int64_t highest;  /* one more than the highest number received */
    int64_t stamp_ns; /* the kernel's, of the latest frame received */
};

static int open_on(const char *interface)
{
    int index = (int)if_nametoindex(interface);
    int fd = index ? can_socket_open(index) : -1;
    if (fd < 0)
        errx(1, "cannot open %s", interface);
    return fd;
}

static struct frame pattern_of(const char *kind)
{
    if (strcmp(kind, "errors") == 0)
        return (struct frame){CAN_ERR_FLAG | CAN_ERR_PROT | CAN_ERR_BUSERROR, CAN_ERR_DLC,
                              .data = {[2] = CAN_ERR_PROT_STUFF}};
    if (strcmp(kind, "fd") == 0)
        return (struct frame){.length = CANFD_MAX_DLEN, .flags = FRAME_FD | FRAME_BRS};
    if (strcmp(kind, "classic") != 0)
        errx(2, "unknown kind %s", kind);
    return (struct frame){.length = CAN_MAX_DLEN};
}

static int64_t read_clock_ns(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return timespec_to_ns(time);
}

static void send_some(struct meter *meter, unsigned count)
{
    struct frame frames[BATCH];
    const struct frame *pointers[BATCH];
    for (unsigned i = 0; i < count; i++) {
        int64_t number = meter->sent + i;
        frames[i] = meter->pattern;
        if (!frame_is_error(&frames[i]))
            memcpy(frames[i].data, &number, sizeof number);
        pointers[i] = &frames[i];
    }
    int written = can_socket_write(meter->from, pointers, count);
    if (written < 0)
        errx(1, "cannot send: %s", strerror(-written));
    meter->sent += written;
}

/* Until at most `left` frames are under way. False if they stop coming. */
static bool receive_until(struct meter *meter, int64_t left)
{
    while (meter->sent - meter->highest > left) {
        struct frame frames[CAN_SOCKET_BATCH];
        int64_t stamps_ns[CAN_SOCKET_BATCH];
        bool went_down = false;
        if (poll(&(struct pollfd){meter->to, POLLIN, 0}, 1, PATIENCE_MS) <= 0) {
            meter->highest = meter->sent;
            return false;
        }
        unsigned count =
            can_socket_read(meter->to, frames, stamps_ns, CAN_SOCKET_BATCH, &went_down);
        for (unsigned i = 0; i < count; i++) {
            int64_t number = 0;
            memcpy(&number, frames[i].data, sizeof number);
            if (number < meter->highest || number >= meter->sent)
                continue;
            meter->highest = number + 1;
            meter->received++;
            meter->stamp_ns = stamps_ns[i];
        }
    }
    return true;
}

static void measure_delay(struct meter *meter, int64_t count)
{
    printf("\"delays_ns\": [");
    while (meter->sent < count) {
        poll(NULL, 0, 1);
        int64_t start_ns = read_clock_ns(CLOCK_REALTIME);
        send_some(meter, 1);
        if (!receive_until(meter, 0))
            errx(1, "frame %" PRId64 " did not arrive", meter->sent);
        printf("%s%" PRId64, meter->sent > 1 ? ", " : "", meter->stamp_ns - start_ns);
    }
    printf("], ");
}

static void measure_rate(struct meter *meter, int64_t milliseconds)
{
    int64_t end_ns = clock_now_ns() + milliseconds * NS_PER_MS;
    while (clock_now_ns() < end_ns) {
        send_some(meter, BATCH);
        receive_until(meter, WINDOW - BATCH);
    }
    receive_until(meter, 0);
}

static void flood(struct meter *meter, int64_t per_second)
{
    int64_t start_ns = clock_now_ns();
    for (bool ended = false; !ended;) {
        ended = poll(&(struct pollfd){0, POLLIN, 0}, 1, 1) != 0;
        int64_t due = (clock_now_ns() - start_ns) * per_second / NS_PER_S;
        while (meter->sent < due)
            send_some(meter, (unsigned)min_i64(due - meter->sent, BATCH));
    }
}

int main(int argc, char **argv)
{
    bool floods = argc == 5 && strcmp(argv[1], "flood") == 0;
    bool delays = argc == 6 && strcmp(argv[1], "delay") == 0;
    if (!floods && !delays && (argc != 6 || strcmp(argv[1], "rate") != 0))
        errx(2, "see tests/bench/meter.c for the usage");
    struct meter meter = {pattern_of(argv[2]), open_on(argv[4]),
                          .to = floods ? -1 : open_on(argv[5])};
    int64_t amount = strtol(argv[3], NULL, 10);
    int64_t start_ns = clock_now_ns();
    int64_t cpu_before_ns = read_clock_ns(CLOCK_PROCESS_CPUTIME_ID);

    printf("{");
    if (floods)
        flood(&meter, amount);
    else if (delays)
        measure_delay(&meter, amount);
    else
        measure_rate(&meter, amount);
    printf("\"sent\": %" PRId64 ", \"received\": %" PRId64 ", \"elapsed_ns\": %" PRId64
           ", \"cpu_ns\": %" PRId64 "}\n",
           meter.sent, meter.received, clock_now_ns() - start_ns,
           read_clock_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu_before_ns);
    return 0;
}
