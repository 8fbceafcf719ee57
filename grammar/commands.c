#include "grammar/commands.h"

#include <stdio.h>
#include <string.h>

#define COMMAND_ROW(identifier, ...) {__VA_ARGS__},
const command_form commands[COMMAND_COUNT] = {COMMANDS(COMMAND_ROW)};

command_id find_command(const char *name, uint32_t where) {
    command_id found = COMMAND_COUNT;
    for (command_id id = 0; id < COMMAND_COUNT; id++)
        if (strcmp(commands[id].name, name) == 0 && (found == COMMAND_COUNT || (commands[id].places & where)))
            found = id;
    return found;
}

const char *place_text(uint32_t places, char buffer[static 32]) {
    for (command_id id = 0; id < COMMAND_COUNT && !(places & IN_FILE); id++)
        if (commands[id].inner & places) {
            snprintf(buffer, 32, "inside \\%s", commands[id].name);
            return buffer;
        }
    return "at the top level";
}
