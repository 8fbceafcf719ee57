/* How threads divide a step: each takes a part of its blocks, and has a lane of its own to work in. */
#ifndef MDL_DTA_PARTS_H
#define MDL_DTA_PARTS_H

#include "dta/product.h"

typedef struct mdl_dta_part {
    uint32_t first_block, last_block;
    bool *reaches; /* for each block of the next stage; NULL stands for all */
} mdl_dta_part;

typedef struct mdl_dta_lane {
    double *buffer; /* all zeros between products */
    uint32_t *room;
} mdl_dta_lane;

typedef struct mdl_dta_workspace {
    mdl_dta_lane *lanes;
    double *between[2];
} mdl_dta_workspace;

#endif
