/* Commands as transitions.
 *
 * Each update is an alternative. Where at most one module offers a choice under an action, the action becomes
 * one plain transition for each alternative. Otherwise it becomes one transition with a \oneof for each
 * module, so that the text, and the code, grow as the sum of the modules and not as their product.
 */
#include <math.h>

#include "compiler/prism/translator.h"

/* PRISM's own allowance for probabilities that are written with few digits. */
#define SUM_TOLERANCE 1e-5

/* A plain transition repeats the text of every module that offers no choice. */
enum { FEW_MODULES = 4 };

typedef struct alternative {
    const prism_node *command, *update;
} alternative;

typedef LIST(alternative) alternatives;

static alternatives alternatives_of(translator *t, const prism_list *group) {
    alternatives all = {0};
    for (uint32_t i = 0; i < group->count; i++)
        for (uint32_t k = 1; k < group->items[i]->children.count; k++)
            PUSH(t->unit, all, (alternative){group->items[i], part_of(group->items[i], k)});
    return all;
}

static void write_rate_product(translator *t, const alternative *joined, uint32_t count) {
    const char *separator = "";
    for (uint32_t i = 0; i < count; i++) {
        const prism_node *rate = part_of(joined[i].update, 0);
        if (!rate || (rate->kind == PRISM_INTEGER && rate->integer == 1))
            continue;
        put(t, rate->site, "%s%s", separator, *separator && rate->type == PRISM_INT ? "(double) " : "");
        write_value(t, rate, count == 1 ? LOOSEST : TIGHTEST);
        separator = " * ";
    }
    put(t, 0, "%s", *separator ? "" : "1");
}

static void write_fields(translator *t, const alternative *joined, uint32_t count, const char *indent) {
    for (uint32_t i = 0; i < count; i++) {
        put(t, joined[i].command->site, "%s%s", i ? "" : indent, i ? " && " : "\\condition{");
        write_value(t, part_of(joined[i].command, 0), count == 1 ? LOOSEST : CONJUNCT);
    }
    put(t, joined->update->site, "}%s\\action{", indent);
    for (uint32_t i = 0; i < count; i++)
        for (uint32_t k = 1; k < joined[i].update->children.count; k++) {
            const prism_node *assignment = part_of(joined[i].update, k);
            put(t, assignment->site, " next->%s = ", our_name(t, assignment->text));
            write_value(t, part_of(assignment, 0), LOOSEST);
            put(t, 0, ";");
        }
    put(t, joined->update->site, " }%s\\rate{", indent);
    write_rate_product(t, joined, count);
    put(t, 0, "}");
}

static void write_plain(translator *t, const prism_action *a, const alternatives *groups, uint32_t varying) {
    alternative *joined = NEW(t->unit, a->groups.count, alternative);
    for (uint32_t k = 0; k < groups[varying].count; k++) {
        for (uint32_t g = 0; g < a->groups.count; g++)
            joined[g] = groups[g].items[g == varying ? k : 0];
        const prism_node *command = joined[varying].command;
        put(t, command->site, "  \\transition{%s", *a->name ? a->name : command->owner);
        put(t, 0, groups[varying].count > 1 ? "[%u]}{" : "}{", k + 1);
        write_fields(t, joined, a->groups.count, "\n    ");
        put(t, 0, "\n  }\n");
    }
}

static void write_joint(translator *t, const prism_action *a, const alternatives *groups) {
    put(t, a->site, "  \\transition{%s}{\n", a->name);
    for (uint32_t g = 0; g < a->groups.count; g++) {
        put(t, groups[g].items->command->site, "    \\oneof{ %% %s\n", groups[g].items->command->owner);
        for (uint32_t k = 0; k < groups[g].count; k++) {
            put(t, groups[g].items[k].command->site, "      \\option{");
            write_fields(t, &groups[g].items[k], 1, " ");
            put(t, 0, " }\n");
        }
        put(t, 0, "    }\n");
    }
    put(t, 0, "  }\n");
}

void write_enabled(translator *t, const prism_action *a) {
    for (uint32_t g = 0; g < a->groups.count; g++) {
        put(t, a->site, "%s", g ? " && (" : "(");
        for (uint32_t i = 0; i < a->groups.items[g].count; i++) {
            put(t, 0, "%s", i ? " || " : "");
            write_value(t, part_of(a->groups.items[g].items[i], 0), CONJUNCT);
        }
        put(t, 0, ")");
    }
}

void write_rate_sum(translator *t, const prism_node *command) {
    for (uint32_t k = 1; k < command->children.count; k++) {
        const prism_node *rate = part_of(part_of(command, k), 0);
        put(t, command->site, "%s%s", k > 1 ? " + " : "", rate ? "" : "1");
        if (rate)
            write_value(t, rate, FACTOR);
    }
}

/* Where the probabilities are not plain numbers, they are checked in each state in which they are used. */
static void write_sum_check(translator *t, const prism_action *a, const prism_node *command) {
    double sum = 0;
    for (uint32_t k = 1; k < command->children.count; k++) {
        const prism_node *p = part_of(part_of(command, k), 0);
        sum += !p ? 1 : p->kind == PRISM_INTEGER ? (double)p->integer : p->kind == PRISM_REAL ? p->real : NAN;
    }
    if (fabs(sum - 1) <= SUM_TOLERANCE)
        return;
    put(t, command->site, "  \\invariant{the probabilities of a command sum to 1}{!(");
    write_value(t, part_of(command, 0), CONJUNCT);
    if (a->groups.count > 1)
        put(t, command->site, " && %s()", dotted_name(t, "enabled", a->name));
    put(t, command->site, ") || fabs(");
    write_rate_sum(t, command);
    put(t, command->site, " - 1) <= %g}\n", SUM_TOLERANCE);
}

void write_commands(translator *t) {
    for (uint32_t i = 0; i < t->actions.count; i++) {
        const prism_action *a = t->actions.items[i];
        alternatives *groups = NEW(t->unit, a->groups.count, alternatives);
        uint32_t choices = 0, varying = 0;
        for (uint32_t g = 0; g < a->groups.count; g++) {
            groups[g] = alternatives_of(t, &a->groups.items[g]);
            choices += groups[g].count > 1;
            varying = groups[g].count > 1 ? g : varying;
        }
        if (choices <= 1 && (a->groups.count <= FEW_MODULES || choices == 0))
            write_plain(t, a, groups, varying);
        else
            write_joint(t, a, groups);
        for (uint32_t g = 0; g < a->groups.count && t->is_discrete; g++)
            for (uint32_t k = 0; k < a->groups.items[g].count; k++)
                write_sum_check(t, a, a->groups.items[g].items[k]);
    }
}
