/* Preloaded into a hub, this makes the rig's kernel behave as others do. ODD_KERNEL selects how:
 *
 *   keeps-queue   changing txqueuelen leaves the queue full, as it does from March 2026 on
 *   no-entropy    getrandom has nothing yet, as early in a boot
 *   /PATH         each netlink request hangs while that file exists, as behind a stuck driver
 */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static const char *oddity(void)
{
    const char *chosen = getenv("ODD_KERNEL");
    return chosen ? chosen : "";
}

static void ignore_queue_length(struct nlmsghdr *message)
{
    size_t header_size = NLMSG_SPACE(sizeof(struct ifinfomsg));
    struct rtattr *first = (struct rtattr *)((char *)message + header_size);
    if (message->nlmsg_type == RTM_NEWLINK && message->nlmsg_len > header_size &&
        first->rta_type == IFLA_TXQLEN)
        first->rta_type = IFLA_UNSPEC;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */
ssize_t sendto(int fd, const void *bytes, size_t size, int flags, __CONST_SOCKADDR_ARG to,
               socklen_t to_size)
{
    const struct sockaddr *address = to.__sockaddr__;
    if (address && address->sa_family == AF_NETLINK) {
        while (*oddity() == '/' && access(oddity(), F_OK) == 0)
            usleep(100000);
        if (strcmp(oddity(), "keeps-queue") == 0)
            ignore_queue_length((struct nlmsghdr *)bytes);
    }
    return syscall(SYS_sendto, fd, bytes, size, flags, address, to_size);
}

ssize_t getrandom(void *bytes, size_t size, unsigned flags)
{
    if (strcmp(oddity(), "no-entropy") != 0)
        return syscall(SYS_getrandom, bytes, size, flags);
    if (!(flags & GRND_NONBLOCK))
        pause();
    errno = EAGAIN;
    return -1;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
