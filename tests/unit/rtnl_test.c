/* Questions to this machine's own kernel, none of which may wait for ever. */
#include <errno.h>

#include "linux/controller.h"
#include "linux/rtnl.h"
#include "support.h"

static bool loses_requests;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap fixes the names */
ssize_t __real_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t size);
ssize_t __wrap_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t size);
ssize_t __wrap_mnl_socket_sendto(const struct mnl_socket *socket, const void *bytes, size_t size)
{
    return loses_requests ? (ssize_t)size : __real_mnl_socket_sendto(socket, bytes, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void an_interface_that_has_gone_is_an_error(void **state)
{
    struct link_info link;
    struct controller_sample sample;
    assert_int_equal(link_query("lo", &link), 0);
    assert_int_equal(link_query_index(INT32_MAX, &link), -ENODEV);
    assert_false(controller_poll(INT32_MAX, &sample));
}

static void an_answer_that_never_comes_is_an_error(void **state)
{
    struct link_info link;
    loses_requests = true;
    assert_int_equal(link_query("lo", &link), -ETIMEDOUT);
    loses_requests = false;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_interface_that_has_gone_is_an_error),
        cmocka_unit_test(an_answer_that_never_comes_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
