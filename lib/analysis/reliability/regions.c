#include "analysis/reliability/regions.h"

#include <math.h>

/* Failure rates by mode, summed over some parts. */
struct faults {
    double stuck, flipping, undetected;
};

static void add_parts(struct faults *faults, double count, const struct part *part)
{
    faults->stuck += count * part->rate * (part->recessive + part->dominant);
    faults->flipping += count * part->rate * part->flipping;
    faults->undetected += count * part->rate * part->undetected;
}

/* `stopped` is the share of the bit-flipping that is contained. Stuck-at faults always are. */
static struct region behind_hub(struct faults faults, double stopped)
{
    return (struct region){
        .contained = faults.stuck + faults.flipping * stopped,
        .escaped = faults.flipping * (1 - stopped),
        .undetected = faults.undetected,
    };
}

/* The last two arguments are the shares of the part's stuck-dominant and bit-flipping faults that
 * the controller can silence. */
static void add_on_bus(struct region *region, const struct part *part, double dominant_silenced,
                       double flipping_silenced)
{
    region->contained += part->rate * (part->recessive + part->dominant * dominant_silenced +
                                       part->flipping * flipping_silenced);
    region->escaped += part->rate * (part->dominant * (1 - dominant_silenced) +
                                     part->flipping * (1 - flipping_silenced));
    region->undetected += part->rate * part->undetected;
}

struct region region_bus_core(const struct reliability_model *model)
{
    struct region region = {0};
    add_on_bus(&region, &model->core, 0, 0);
    return region;
}

struct region region_bus_connection(const struct reliability_model *model)
{
    double noticed = model->controller_flip_coverage;
    double silenced = model->controller_silence_coverage;
    double inward = model->transceiver_inward_share;
    struct region region = {0};
    add_on_bus(&region, &model->controller, silenced, noticed * silenced);
    add_on_bus(&region, &model->node_transceiver, inward, noticed * inward);
    return region;
}

double region_bus_medium_rate(const struct reliability_model *model)
{
    return (model->nodes - 1) * model->bus_section.rate + 2 * model->termination.rate;
}

struct region region_star_core(const struct reliability_model *model)
{
    struct faults faults = {0};
    add_parts(&faults, 1, &model->core);
    return behind_hub(faults, model->link_flip_coverage);
}

struct region region_star_connection(const struct reliability_model *model)
{
    struct faults direction = {0};
    add_parts(&direction, 1, &model->node_transceiver);
    add_parts(&direction, 1, &model->link);
    add_parts(&direction, 1, &model->hub_transceiver);
    add_parts(&direction, 2, &model->termination);
    struct faults controller = {0};
    add_parts(&controller, 1, &model->controller);

    /* The controller can silence flipping in the downlink or in itself, but not in the uplink. */
    double noticed = model->controller_flip_coverage;
    double silenced = noticed * model->controller_silence_coverage;
    struct faults at_hub = {
        .stuck = 2 * direction.stuck + controller.stuck + direction.flipping * noticed +
                 controller.flipping * silenced,
        .flipping = direction.flipping * (2 - noticed) + controller.flipping * (1 - silenced),
        .undetected = 2 * direction.undetected + controller.undetected,
    };
    return behind_hub(at_hub, model->link_flip_coverage);
}

struct region region_sublink(const struct reliability_model *model)
{
    struct faults faults = {0};
    add_parts(&faults, 1, &model->sublink);
    add_parts(&faults, 2, &model->hub_transceiver);
    add_parts(&faults, 2, &model->termination);
    return behind_hub(faults, model->sublink_flip_coverage);
}

/* The thesis gives rates for 3 and 15 nodes only. Up to 15 this follows the line through them.
 * Beyond, a node adds half of what two interlinks add, which fits its results for 20 nodes. */
double region_hub_rate(const struct reliability_model *model, enum network star)
{
    if (!isnan(model->hub.rate))
        return model->hub.rate;
    double at_3 = star == NETWORK_STAR ? 1.20843e-6 : 1.27560e-6;
    double at_15 = star == NETWORK_STAR ? 1.87019e-6 : 1.94095e-6;
    double per_node = model->nodes > 15 ? 3.538e-8 : (at_15 - at_3) / 12;
    return at_15 + (model->nodes - 15) * per_node;
}
