/* The slow half of checked arithmetic: recording a fault. */
#include "code/generated.h"

static void record(mdl_frame *frame, mdl_fault fault) {
    fault.transition = MDL_NONE;
    if (frame->fault.kind == MDL_FAULT_NONE)
        frame->fault = fault;
}

int64_t mdl_raise(mdl_frame *frame, mdl_fault_kind kind, mdl_site site, int64_t value) {
    record(frame, (mdl_fault){.kind = kind, .site = site, .variable = MDL_NONE, .value = value});
    return 0;
}

double mdl_raise_real(mdl_frame *frame, mdl_fault_kind kind, mdl_site site, double real) {
    record(frame, (mdl_fault){.kind = kind, .site = site, .variable = MDL_NONE, .real = real});
    return 0;
}

int64_t mdl_raise_index(mdl_frame *frame, mdl_site site, int64_t index, int64_t length, const char *name) {
    record(frame, (mdl_fault){.kind = MDL_FAULT_INDEX,
                              .site = site,
                              .variable = MDL_NONE,
                              .name = name,
                              .value = index,
                              .length = length});
    return 0;
}

int64_t mdl_raise_store(mdl_frame *frame, mdl_site site, uint32_t variable, int64_t value) {
    const mdl_variable *declared = &frame->model->variables[variable];
    const bool in_range = value >= declared->low && value <= declared->high;
    record(frame, (mdl_fault){.kind = in_range ? MDL_FAULT_NARROW : MDL_FAULT_RANGE,
                              .site = site,
                              .variable = variable,
                              .value = value});
    return 0;
}

uint32_t mdl_raise_invariant(mdl_frame *frame, mdl_site site, const char *name) {
    record(frame, (mdl_fault){.kind = MDL_FAULT_INVARIANT, .site = site, .variable = MDL_NONE, .name = name});
    return 0;
}

int64_t mdl_raise_no_return(mdl_frame *frame, mdl_site site, const char *function) {
    record(frame,
           (mdl_fault){.kind = MDL_FAULT_NO_RETURN, .site = site, .variable = MDL_NONE, .name = function});
    return 0;
}
