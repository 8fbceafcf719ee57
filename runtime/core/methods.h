/* The names of the methods, as --method and \method take them. */
#ifndef MDL_CORE_METHODS_H
#define MDL_CORE_METHODS_H

#include "mdl.h"

typedef struct mdl_method_name {
    const char *name;
    uint32_t method; /* an mdl_method, or 0 for the automatic choice */
} mdl_method_name;

/* Ours come first. The rest are DNAmaca's, each standing for our nearest. */
enum {
    MDL_OWN_METHODS = 15,
    MDL_DNAMACA_METHODS = 17,
    MDL_METHOD_NAMES = MDL_OWN_METHODS + MDL_DNAMACA_METHODS
};
extern const mdl_method_name mdl_method_names[];

#endif
