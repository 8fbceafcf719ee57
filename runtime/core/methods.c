/* The names of the methods. */
#include "core/methods.h"

const mdl_method_name mdl_method_names[] = {
    // clang-format off
    {"auto", 0}, {"uniformization", MDL_METHOD_UNIFORMIZATION}, {"laguerre", MDL_METHOD_LAGUERRE},
    {"euler", MDL_METHOD_EULER}, {"ph", MDL_METHOD_PH}, {"iph", MDL_METHOD_IPH},
    {"simulate", MDL_METHOD_SIMULATE}, {"drift", MDL_METHOD_DRIFT}, {"moments", MDL_METHOD_MOMENTS},
    {"forward", MDL_METHOD_FORWARD}, {"matrix", MDL_METHOD_MATRIX}, {"gth", MDL_METHOD_GTH},
    {"sweeps", MDL_METHOD_SWEEPS}, {"krylov", MDL_METHOD_KRYLOV}, {"aggregation", MDL_METHOD_AGGREGATION},
    {"automatic", 0}, {"gauss", MDL_METHOD_GTH}, {"grassman", MDL_METHOD_GTH}, {"grassmann", MDL_METHOD_GTH},
    {"lu", MDL_METHOD_GTH}, {"power", MDL_METHOD_SWEEPS}, {"gauss_seidel", MDL_METHOD_SWEEPS},
    {"sor", MDL_METHOD_SWEEPS}, {"bicg", MDL_METHOD_KRYLOV}, {"cgnr", MDL_METHOD_KRYLOV},
    {"cgs", MDL_METHOD_KRYLOV}, {"mycg", MDL_METHOD_KRYLOV}, {"bicgstab", MDL_METHOD_KRYLOV},
    {"bicgstab2", MDL_METHOD_KRYLOV}, {"tfqmr", MDL_METHOD_KRYLOV}, {"ai", MDL_METHOD_AGGREGATION},
    {"air", MDL_METHOD_AGGREGATION},
    // clang-format on
};

_Static_assert(sizeof mdl_method_names / sizeof *mdl_method_names == MDL_METHOD_NAMES,
               "the counts in methods.h are those of the table");
