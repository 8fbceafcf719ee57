/* The combinations of a sweep's axes, numbered so that the last axis varies fastest. */
#include "study/study.h"

size_t mdl_grid_size(const mdl_axis *axes, uint32_t count) {
    size_t size = 1;
    for (uint32_t a = 0; a < count && size; a++)
        size = axes[a].count > MDL_MAX_POINTS / size ? 0 : size * axes[a].count;
    return size;
}

void mdl_grid_settings(const mdl_axis *axes, uint32_t count, size_t index, mdl_setting *settings) {
    for (uint32_t a = count; a-- > 0; index /= axes[a].count)
        settings[a] = (mdl_setting){axes[a].name, axes[a].values[index % axes[a].count]};
}
