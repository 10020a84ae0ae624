/* Emptying a stalled queue, on kernels old and new. The functions here take the kernel's place. */
#include "linux/discard.h"
#include "linux/link.h"
#include "support.h"

static struct kernel {
    bool length_resets, has_fifo;
    bool stall_ends; /* while the hub waits for the network lock */
    bool queued;
    uint32_t queue_length, frames_sent;
    unsigned length_changes, renewals;
} kernel;

static void wait_for_the_lock(void)
{
    if (kernel.stall_ends && kernel.queued) {
        kernel.queued = false;
        kernel.frames_sent++;
    }
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap fixes the names */
bool __wrap_can_socket_has_queued(int fd);
bool __wrap_can_socket_has_queued(int fd)
{
    return kernel.queued;
}

int __wrap_link_query_index(int index, struct link_info *info);
int __wrap_link_query_index(int index, struct link_info *info)
{
    *info =
        (struct link_info){.queue_length = kernel.queue_length, .frames_sent = kernel.frames_sent};
    return 0;
}

int __wrap_link_set_queue_length(int index, uint32_t length);
int __wrap_link_set_queue_length(int index, uint32_t length)
{
    wait_for_the_lock();
    kernel.length_changes++;
    kernel.queue_length = length;
    kernel.queued &= !kernel.length_resets;
    return 0;
}

int __wrap_qdisc_renew_fifos(int index);
int __wrap_qdisc_renew_fifos(int index)
{
    wait_for_the_lock();
    kernel.renewals++;
    kernel.queued &= !kernel.has_fifo;
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static enum discard_outcome stall(struct discard_history *history, int64_t now_ns)
{
    kernel.queued = true;
    kernel.queue_length = 10;
    enum discard_outcome outcome = discard_queued_frame(history, 1, 3, now_ns);
    assert_int_equal(kernel.queue_length, 10);
    return outcome;
}

static void an_old_kernel_keeps_its_qdisc(void **state)
{
    kernel = (struct kernel){.length_resets = true, .has_fifo = true};
    assert_int_equal(stall(&(struct discard_history){0}, 0), DISCARD_DONE);
    assert_int_equal(kernel.renewals, 0);
}

static void a_new_kernel_has_its_length_changed_only_once(void **state)
{
    struct discard_history history = {0};
    kernel = (struct kernel){.has_fifo = true};
    for (int i = 0; i < 5; i++)
        assert_int_equal(stall(&history, MS(50 * i)), DISCARD_DONE);
    assert_int_equal(kernel.length_changes, 2);
    assert_int_equal(kernel.renewals, 5);
}

static void a_frame_that_the_driver_took_is_not_called_discarded(void **state)
{
    for (int renews = 0; renews <= 1; renews++) {
        kernel = (struct kernel){.length_resets = !renews, .has_fifo = true, .stall_ends = true};
        struct discard_history history = {.only_renewing_works = renews};
        assert_int_equal(stall(&history, 0), DISCARD_TOO_LATE);
    }
}

static void failures_are_repeated_ever_more_slowly(void **state)
{
    struct discard_history history = {0};
    kernel = (struct kernel){0};
    for (int64_t now_ns = 0; now_ns < 60 * NS_PER_S; now_ns += MS(50))
        assert_in_range(stall(&history, now_ns), DISCARD_FAILED, DISCARD_NOT_TRIED);
    assert_int_equal(kernel.renewals, 6); /* after 0, 1, 3, 7, 15 and 31 s */

    kernel.has_fifo = true;
    assert_int_equal(stall(&history, 63 * NS_PER_S), DISCARD_DONE);
    assert_int_equal(stall(&history, 63 * NS_PER_S), DISCARD_DONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_old_kernel_keeps_its_qdisc),
        cmocka_unit_test(a_new_kernel_has_its_length_changed_only_once),
        cmocka_unit_test(a_frame_that_the_driver_took_is_not_called_discarded),
        cmocka_unit_test(failures_are_repeated_ever_more_slowly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
