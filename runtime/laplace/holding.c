/* What inversion needs to know of a holding time. */
#include <math.h>

#include "laplace/tally.h"

enum { MOST_ATOMS = 1 << 14 };

mdl_status mdl_holding_open(mdl_pool *pool, const mdl_distribution *law, mdl_holding *holding) {
    *holding = (mdl_holding){.law = law};
    holding->mean = mdl_moment(law, 1, NULL);
    holding->variance = mdl_moment(law, 2, NULL) - holding->mean * holding->mean;
    holding->variance = holding->variance < 0 ? 0 : holding->variance;
    mdl_status status = mdl_transform_open(pool, law, &holding->transform);
    if (status || law->transform_only)
        return status;
    if (law->atom_mass == 1)
        return mdl_list_first_atoms(pool, law, 1e-20, MOST_ATOMS, &holding->atoms);
    holding->continuous = law;
    holding->continuous_transform = holding->transform;
    if (law->atom_mass == 0)
        return MDL_OK;
    status = mdl_list_atoms(pool, law, 1e-20, &holding->atoms);
    if (!status)
        status = mdl_continuous_part(pool, law, &holding->continuous);
    return status ? status : mdl_transform_open(pool, holding->continuous, &holding->continuous_transform);
}
