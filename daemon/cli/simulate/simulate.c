/* cancentrate simulate: what faults do to a network's traffic, on a bus and behind hubs. */
#include <err.h>

#include "cli/simulate/log.h"
#include "cli/simulate/results.h"
#include "cli/simulate/warnings.h"
#include "config/topology_file.h"

static int play(const struct plan *plan, struct traffic *traffic,
                const struct invocation *invocation)
{
    struct output outputs[OUTPUT_COUNT];
    int status = outputs_open(outputs, invocation);
    if (status != EXIT_SUCCESS)
        return status;
    warnings_print(plan);
    if (outputs[OUTPUT_LOG].file)
        log_explain_names(&traffic->map);

    struct run run = {plan, traffic, .outputs = outputs};
    bool good = run_play(&run);
    if (good && outputs[OUTPUT_PLOT].file)
        results_draw(&run, &outputs[OUTPUT_PLOT]);
    good &= outputs_close(outputs);
    if (good && !invocation->options[OPTION_JSON]) {
        results_print_text(&run);
    } else if (good && !results_print_json(&run)) {
        warnx("out of memory");
        good = false;
    }
    run_free(&run);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int simulate(struct plan *plan, struct topology *topology,
                    const struct invocation *invocation)
{
    int status = options_fit(plan, invocation, topology);
    if (status != EXIT_SUCCESS)
        return status;
    topology->recorder.frames = 0;
    if (topology_cycle_ns(topology))
        warnx("warning: a simulation keeps no cycle, so frames are forwarded as they come");
    topology->ignores_cycle = true;

    struct traffic traffic;
    status = traffic_open(&traffic, plan) ? play(plan, &traffic, invocation) : EXIT_FAILURE;
    traffic_close(&traffic);
    return status;
}

static int load_and_simulate(struct plan *plan, const struct invocation *invocation)
{
    struct topology topology;
    struct problem problem;
    if (!topology_load(&topology, plan->topology_path, &problem)) {
        problem_print(&problem, plan->topology_path, stderr);
        return EXIT_FAILURE;
    }
    int status = simulate(plan, &topology, invocation);
    topology_free(&topology);
    return status;
}

static int run_command(const struct invocation *invocation)
{
    struct plan plan;
    int status = options_read(&plan, invocation);
    if (status == EXIT_SUCCESS)
        status = load_and_simulate(&plan, invocation);
    options_free(&plan);
    return status;
}

/* completion.bash reads the lists at the end. */
const struct command simulate_command = {
    .name = "simulate",
    .synopsis = "-c FILE [--capture LOG] [--fault FAULT]... [OPTION]...",
    .summary = "Show what faults do to traffic, on a bus and behind hubs",
    .details =
        "\nIt runs in virtual time, and uses no CAN interface.\n"
        "  -c, --config FILE  the topology; each port has one node\n"
        "  --capture LOG      play this candump capture, not the file's periodic messages;\n"
        "                     - is standard input\n"
        "  --fault FAULT      TARGET:KIND[,at=S][,for=S][,KEY=VALUE]...; may be repeated\n"
        "  --network NAME     may be repeated (default: all that apply)\n"
        "  --adapter NAME     the daemon's driver, where the file names none (default: flexcan)\n"
        "  --policy NAME      the thresholds of the thesis's hubs (default: proposed)\n"
        "  --seconds S        the length of the run (default: the whole capture, or else 10)\n"
        "  --seed N           for all that is random (default: 1)\n"
        "  --json             print the results as JSON\n"
        "  --log FILE         write what the nodes received as a candump log; takes one network\n"
        "  --vcd FILE         write each wire's level as a VCD file; takes one network\n"
        "  --plot FILE.svg    draw each port's traffic, errors and state over time\n"
        "\nA TARGET is a port or an interlink, PORT.HUB for its link to one of two hubs, a hub's\n"
        "name, or `hub` for a lone one. An example is radio:babbling,at=0.3,for=1.5,id=000\n"
        "\nFaults of a cable: cut short stuck-dominant stuck-recessive noise,ber= wave,hz=\n"
        "  flip,id=,bit= partition down\n"
        "Faults of a node: off crash babbling mirror wrong-bitrate error-passive bus-off\n"
        "Faults of its frames: drop duplicate delay,ms= corrupt\n"
        "Faults of a hub: kill freeze stop off\n"
        "Networks: bus cancentrate recancentrate daemon\n"
        "Policies: proposed prototype\n"
        "Adapters: sja1000 mcp251x mcp251xfd flexcan m_can c_can rcar_canfd xilinx_can gs_usb\n"
        "  gs_usb_2.1 gs_usb_2026 pcan_usb peak_usb_fd kvaser_leaf kvaser_hydra slcan\n"
        "  slcan_lawicel\n",
    .options = OPTION(CONFIG) | OPTION(CAPTURE) | OPTION(NETWORK) | OPTION(FAULT) |
               OPTION(ADAPTER) | OPTION(POLICY) | OPTION(SECONDS) | OPTION(SEED) | OPTION(JSON) |
               OPTION(LOG) | OPTION(VCD) | OPTION(PLOT),
    .run = run_command,
};
