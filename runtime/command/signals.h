/* Being asked to stop. */
#ifndef MDL_COMMAND_SIGNALS_H
#define MDL_COMMAND_SIGNALS_H

#include <signal.h>

/* Sends the first SIGINT and the first SIGTERM to `handler`; a second one ends the process at once. A signal
 * that the parent ignores stays ignored. */
void mdl_catch_interrupts(void (*handler)(int signal_number, siginfo_t *sender, void *context));

#endif
