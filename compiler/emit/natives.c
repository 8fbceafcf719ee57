/* For each function of \extern: a pointer that the solver loads, and a wrapper that does what call_native
 * does. */
#include "compiler/emit/parts.h"
#include "compiler/native.h"

static void emit_range_check(emitter *out, const native_type *type, const char *value) {
    if (type->is_whole) {
        emit_line(out, "if (!(%s >= %s && %s <= %s))", value, c_real(out, type->low), value,
                  c_real(out, type->high));
        emit_line(out, "    return NAN;");
    }
}

static void emit_wrapper(emitter *out, const native *f) {
    unit *u = out->unit;
    const char *formals = "", *types = "", *actuals = "";
    for (uint32_t i = 0; i < f->math.arity; i++) {
        const char *comma = i ? ", " : "";
        formals = arena_format(u, "%s%sdouble a%u", formals, comma, i);
        types = arena_format(u, "%s%s%s", types, comma, f->arguments[i]->name);
        actuals = arena_format(u, "%s%s(%s)a%u", actuals, comma, f->arguments[i]->name, i);
    }
    emit_line(out, "static void (*address_%u)(void); /* in a library of %s */", f->id, f->version);
    emit_line(out, "static double %s(%s) {", f->math.name, formals);
    for (uint32_t i = 0; i < f->math.arity; i++)
        emit_range_check(out, f->arguments[i], arena_format(u, "a%u", i));
    emit_line(out, "const double result = ((%s (*)(%s))address_%u)(%s);", f->result->name, types, f->id,
              actuals);
    emit_range_check(out, f->result, "result");
    emit_line(out, "return result;");
    emit_line(out, "}");
    emit_blank(out);
}

void emit_natives(emitter *out) {
    const model *m = out->model;
    if (m->natives.count == 0)
        return;
    for (uint32_t i = 0; i < m->natives.count; i++)
        emit_wrapper(out, m->natives.items[i]);
    emit_line(out, "static mdl_status load_natives(mdl_run *run) {");
    emit_line(out, "mdl_status status = MDL_OK;");
    for (uint32_t i = 0; i < m->natives.count; i++) {
        const native *f = m->natives.items[i];
        emit_line(out, "if (status == MDL_OK)");
        emit_line(out, "    status = mdl_load_native(run, %u, %s, %s, &address_%u);", f->site,
                  c_string(out, f->library), c_string(out, f->symbol), f->id);
    }
    emit_line(out, "return status;");
    emit_line(out, "}");
    emit_blank(out);
}
