/* The scanner's memory: which command's argument each open brace belongs to, and which files are being read.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "compiler/names.h"
#include "grammar/tokens.h"

#include "grammar/parser.h"

enum { MOST_INCLUDE_DEPTH = 32, MOST_FILES = 10000 };

static group *innermost(scan *s) {
    return &s->groups[s->depth];
}

static const char *text_at(const scan *s, mdl_site site) {
    return s->text + (site - s->first);
}

void scan_token(scan *s, int kind, uint32_t value) {
    add_token(s->tokens, (token){kind, s->site, s->end - s->site, value, NULL});
    if (kind == DEFINE) {
        s->in_define = true;
        s->define_braces = innermost(s)->braces;
    }
}

void scan_fault(scan *s, const char *text) {
    if (s->site >= s->quiet_until) {
        error_at(s->unit, s->site, "%s", text);
        s->quiet_until = s->site + (mdl_site)strcspn(text_at(s, s->site), "\n");
    }
    scan_token(s, YYerror, 0);
}

void scan_end_define(scan *s) {
    if (s->in_define)
        scan_token(s, END_DEFINE, 0);
    s->in_define = false;
}

static void end_command(scan *s) {
    group *g = innermost(s);
    if (g->pending && *g->pending) {
        const command_form *c = &commands[g->command];
        error_at(s->unit, s->site, "\\%s lacks an argument before this\nIts form is \\%s%s.", c->name,
                 c->name, c->form);
    }
    g->pending = "";
}

void scan_command(scan *s) {
    end_command(s);
    group *g = innermost(s);
    const char *name = arena_copy(s->unit, text_at(s, s->site) + 1, s->end - s->site - 1);
    g->command = find_command(name, g->place);
    if (g->command != COMMAND_COUNT) {
        g->pending = commands[g->command].arguments;
        scan_token(s, COMMAND, g->command);
        return;
    }
    speller near = speller_for(name);
    for (int anywhere = 0; anywhere <= 1 && !near.best; anywhere++)
        for (command_id id = 0; id < COMMAND_COUNT; id++)
            if (anywhere || (commands[id].places & g->place))
                consider(&near, commands[id].name);
    error_at(s->unit, s->site, "unknown command \\%s%s", name, spelling_advice(s->unit, &near, "\\"));
    g->pending = NULL;
}

/* One message serves for all the text up to the next command. */
void scan_stray(scan *s) {
    group *g = innermost(s);
    if (g->pending && *g->pending)
        end_command(s);
    else if (g->pending)
        error_at(s->unit, s->site,
                 "expected a command here\nA command starts with \\, and a comment with %%.");
    g->pending = NULL;
}

/* Whether the brace at hand holds a query's name: whether another brace follows the one that closes it. */
static bool opens_name(const scan *s) {
    const char *at = text_at(s, s->end), *end = s->text + s->length;
    for (uint32_t open = 1; at < end && open > 0; at++)
        open += (uint32_t)((*at == '{') - (*at == '}'));
    while (at < end) {
        const char *comment_end = strncmp(at, "/*", 2) == 0 ? strstr(at + 2, "*/") : NULL;
        if (comment_end)
            at = comment_end + 2;
        else if (*at == '%' || strncmp(at, "//", 2) == 0)
            at = strchrnul(at, '\n');
        else if (isspace((unsigned char)*at) || (unsigned char)*at > 127)
            at++;
        else
            return *at == '{';
    }
    return false;
}

/* The letter of the argument that the brace at hand opens, or 0 if it is to be skipped. */
static char next_argument(scan *s, group *g) {
    if (g->pending && !*g->pending) {
        if (g->command == COMMAND_COUNT)
            error_at(s->unit, s->site, "expected a command before this brace");
        else
            error_at(s->unit, s->site, "\\%s has too many arguments\nIts form is \\%s%s.",
                     commands[g->command].name, commands[g->command].name, commands[g->command].form);
        g->pending = NULL;
    }
    if (g->pending && s->depth + 2 >= MOST_NESTING) {
        error_at(s->unit, s->site, "commands are nested more than %d deep", MOST_NESTING - 2);
        g->pending = NULL;
    }
    if (!g->pending)
        return 0;
    if (*g->pending == 'N' && !opens_name(s))
        g->pending++;
    return *g->pending++;
}

scan_mode scan_open(scan *s) {
    group *g = innermost(s);
    if (g->mode != SCAN_ITEMS) {
        g->braces++;
        if (g->mode == SCAN_CODE)
            scan_token(s, '{', 0);
        return g->mode;
    }
    group inner = {.mode = SCAN_TEXT, .site = s->site, .command = COMMAND_COUNT, .pending = ""};
    const char argument = next_argument(s, g);
    if (argument == 'I') {
        inner.mode = SCAN_ITEMS;
        inner.place = commands[g->command].inner ? commands[g->command].inner : g->place;
        scan_token(s, OPEN_ITEMS, 0);
    } else if (argument == 'V' || argument == 'S') {
        inner.mode = SCAN_CODE;
        scan_token(s, argument == 'V' ? OPEN_VALUES : OPEN_STATEMENTS, 0);
    }
    s->groups[++s->depth] = inner;
    return inner.mode;
}

static bool is_file(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && !S_ISDIR(status.st_mode);
}

/* Beside the file that names it, or else in the standard library; ".mdl" may be left out. */
static const char *find_included(unit *u, const token *name) {
    const char *text = token_text(u, name), *beside = path_beside(u, name->site, text),
               *home = home_folder(u);
    const char *standard = home ? arena_format(u, "%s/stdlib/%s", home, text) : beside;
    const char *const paths[] = {beside, arena_format(u, "%s.mdl", beside), standard,
                                 arena_format(u, "%s.mdl", standard)};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (is_file(paths[i]))
            return paths[i];
    return beside;
}

static void include(scan *s, const token *name) {
    unit *u = s->unit;
    const char *path = find_included(u, name);
    if (u->sources.count >= MOST_FILES) {
        error_at(u, name->site, "a model may include at most %d files", MOST_FILES);
        return;
    }
    const uint32_t source = add_source_file(u, path, name->site);
    if (source == MDL_NONE)
        return;
    scan_token(s, OPEN_ITEMS, 0);
    scan_file(u, source, s, innermost(s)->place, s->tokens);
    scan_token(s, CLOSE, 0);
}

static void close_text(scan *s, mdl_site open) {
    if (!innermost(s)->pending)
        return;
    token text = {TEXT, open + 1, s->site - open - 1, 0, NULL};
    for (; text.length > 0 && isspace((unsigned char)*text_at(s, text.site)); text.length--)
        text.site++;
    while (text.length > 0 && isspace((unsigned char)*text_at(s, text.site + text.length - 1)))
        text.length--;
    add_token(s->tokens, text);
    if (innermost(s)->command == COMMAND_INCLUDE)
        include(s, &text);
}

static scan_mode close_group(scan *s) {
    const group closed = *innermost(s);
    s->depth--;
    if (closed.mode == SCAN_TEXT)
        close_text(s, closed.site);
    else
        scan_token(s, CLOSE, 0);
    return innermost(s)->mode;
}

scan_mode scan_close(scan *s) {
    group *g = innermost(s);
    if (g->braces == s->define_braces)
        scan_end_define(s);
    if (g->braces > 0) {
        g->braces--;
        if (g->mode == SCAN_CODE)
            scan_token(s, '}', 0);
        return g->mode;
    }
    if (s->depth == 0) {
        error_at(s->unit, s->site, "this brace closes nothing");
        return g->mode;
    }
    end_command(s);
    return close_group(s);
}

/* A command in C text: most likely a closing brace was forgotten, so go on as if it were there. */
scan_mode scan_unclosed(scan *s) {
    scan_end_define(s);
    error_at(s->unit, s->site, "a command cannot stand in C text\nIs a closing brace missing before it?");
    scan_token(s, YYerror, 0);
    return s->depth ? close_group(s) : SCAN_CODE;
}

void scan_finish(scan *s) {
    s->site = s->end;
    scan_end_define(s);
    end_command(s);
    if (s->depth > 0 && s->quiet_until <= s->site)
        error_at(s->unit, innermost(s)->site, "this brace is never closed");
    for (; s->depth > 0; s->depth--)
        if (innermost(s)->mode != SCAN_TEXT) {
            scan_token(s, YYerror, 0);
            scan_token(s, CLOSE, 0);
        }
}

static void scan_text(scan *s, mdl_site site, uint32_t length, scan_mode mode, uint32_t where) {
    const mdl_source *source = source_at(s->unit, site);
    s->text = source->text + (site - source->first);
    s->first = s->site = s->end = site;
    s->length = length;
    s->groups[0] = (group){.mode = mode, .place = where, .command = COMMAND_COUNT, .pending = ""};
    run_scanner(s);
}

void scan_file(unit *u, uint32_t source, const scan *includer, uint32_t where, token_list *tokens) {
    const mdl_source file = u->sources.items[source];
    char *identity = realpath(file.path, NULL);
    scan s = {.unit = u, .tokens = tokens, .includer = includer, .identity = identity ? identity : file.path};
    uint32_t depth = 0;
    const scan *outer = includer;
    for (; outer && strcmp(outer->identity, s.identity) != 0; outer = outer->includer)
        depth++;
    if (includer && outer)
        error_at(u, includer->site, "%s includes itself", file.path);
    else if (includer && depth > MOST_INCLUDE_DEPTH)
        error_at(u, includer->site, "files are included more than %d deep", MOST_INCLUDE_DEPTH);
    else
        scan_text(&s, file.first, file.length, SCAN_ITEMS, where);
    free(identity);
}

void scan_values(unit *u, mdl_site site, uint32_t length, token_list *tokens) {
    scan s = {.unit = u, .tokens = tokens};
    add_token(tokens, (token){OPEN_VALUES, site, 0, 0, NULL});
    scan_text(&s, site, length, SCAN_CODE, 0);
    add_token(tokens, (token){CLOSE, site + length, 0, 0, NULL});
}
