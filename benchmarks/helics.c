/* The works of `federate bench` on HELICS with its ZeroMQ core:  helics BROKER WORK FEDERATES SECONDS
 *
 * Every federate is a process and counts into shared memory. The parent reads the counts twice, then ends them all. */
#include <helics/helics.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MOST = 256, BATCH = 1000, PORTS = 2 * MOST + 16 };

static struct { _Alignas(128) atomic_long done; } *counts;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static long total(int federates) {
    long sum = 0;
    for (int i = 0; i < federates; i++) sum += counts[i].done;
    return sum;
}

/* HELICS numbers its cores' ports upwards from the broker's, so it needs a free range. */
static int free_ports(void) {
    for (int base = 10000 + getpid() % 16 * PORTS; base < 32000; base += PORTS) {
        int port = base, bound = 1;
        for (; bound && port < base + PORTS; port++) {
            struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
            int probe = socket(AF_INET, SOCK_STREAM, 0), on = 1;
            setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
            bound = bind(probe, (struct sockaddr *)&address, sizeof address) == 0;
            close(probe);
        }
        if (bound) return base;
    }
    fputs("no free range of ports\n", stderr);
    exit(1);
}

static void federate(const char *work, int index, int federates, int port) {
    int ping_pong = !strcmp(work, "ping-pong"), stream = !strcmp(work, "stream");
    char name[32], other[32], options[128], payload[64] = {0};
    snprintf(name, sizeof name, "f%d", index);
    snprintf(options, sizeof options, "--federates=1 --local --broker_address=tcp://127.0.0.1:%d", port);

    HelicsError error = helicsErrorInitialize();
    HelicsFederateInfo info = helicsCreateFederateInfo();
    helicsFederateInfoSetCoreTypeFromString(info, "zmq", &error);
    helicsFederateInfoSetCoreInitString(info, options, &error);
    helicsFederateInfoSetTimeProperty(info, HELICS_PROPERTY_TIME_DELTA, 1, &error);
    helicsFederateInfoSetIntegerProperty(info, HELICS_PROPERTY_INT_LOG_LEVEL, HELICS_LOG_LEVEL_ERROR, &error);
    HelicsFederate self = helicsCreateMessageFederate(name, info, &error);
    /* Without an endpoint, a HELICS federate would wait for nobody. */
    HelicsEndpoint endpoint = helicsFederateRegisterGlobalEndpoint(self, name, "", &error);
    helicsFederateEnterExecutingMode(self, &error);

    for (double time = 0; !error.error_code;) {
        if (ping_pong && (time > 0 || index == 0)) {
            helicsEndpointSendBytesToAt(endpoint, payload, sizeof payload, index ? "f0" : "f1", time + 1, &error);
        }
        for (int to = 1; stream && index == 0 && to < federates; to++) {
            snprintf(other, sizeof other, "f%d", to);
            for (int n = 0; n < BATCH; n++) {
                helicsEndpointSendBytesToAt(endpoint, payload, sizeof payload, other, time + 1, &error);
            }
        }
        time = helicsFederateRequestTime(self, ping_pong ? 1e9 : time + 1, &error);
        long done = !ping_pong && !stream && index == 0;
        for (; helicsEndpointHasMessage(endpoint); done++) helicsMessageFree(helicsEndpointGetMessage(endpoint));
        counts[index].done += done;
    }
    fprintf(stderr, "%s: %s\n", name, error.message);
}

int main(int argc, char **argv) {
    int federates = argc == 5 ? atoi(argv[3]) : 0;
    if (federates < 2 || federates > MOST) return fputs("usage: helics BROKER WORK FEDERATES SECONDS\n", stderr), 2;
    counts = mmap(NULL, MOST * sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int port = free_ports();
    char port_option[32];
    snprintf(port_option, sizeof port_option, "--port=%d", port);

    pid_t children[MOST + 1];
    for (int i = 0; i <= federates; i++) {
        if ((children[i] = fork()) < 0) return perror("fork"), 1;
        if (children[i] > 0) continue;
        if (i == 0) {
            execl(argv[1], argv[1], "--coretype=zmq", "--local", "--loglevel=error", port_option, "-f", argv[3], NULL);
        } else {
            federate(argv[2], i - 1, federates, port);
        }
        _exit(1);
    }

    for (double end = now() + 30; total(federates) == 0 && now() < end;) usleep(5000);
    usleep(100000);
    double start = now();
    long before = total(federates);
    usleep(atof(argv[4]) * 1e6);
    printf("{\"per_second\": %f}\n", (total(federates) - before) / (now() - start));
    for (int i = federates; i >= 0; i--) kill(children[i], SIGKILL);
    while (wait(NULL) > 0) {}
    return before == 0;
}
