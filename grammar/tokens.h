/* What the scanner, the macro expander and the parser share. */
#ifndef GRAMMAR_TOKENS_H
#define GRAMMAR_TOKENS_H

#include "grammar/tree.h"

enum { MOST_TOKENS = 50000000, MOST_NESTING = 200 };

typedef struct token {
    int kind; /* as the parser names them */
    mdl_site site;
    uint32_t length;
    uint32_t value;      /* a command_id, a type_word or an expr_kind */
    const char *renamed; /* its text, where a part has changed that */
} token;

/* On the heap. */
typedef struct token_list {
    token *items;
    size_t count, capacity;
} token_list;

void add_token(token_list *list, token t);
const char *token_text(unit *u, const token *t);
bool same_token(const unit *u, const token *a, const token *b);

/* ---- Scanning ---- */

typedef enum scan_mode { SCAN_ITEMS, SCAN_CODE, SCAN_TEXT } scan_mode;

/* A brace that opened an argument, or the whole text. */
typedef struct group {
    scan_mode mode;
    mdl_site site;
    uint32_t braces;     /* open ones within code or text */
    uint32_t place;      /* of its items */
    command_id command;  /* the latest of its items */
    const char *pending; /* the arguments that this command has yet to get; NULL to skip any */
} group;

typedef struct scan {
    unit *unit;
    token_list *tokens;
    const struct scan *includer;
    const char *identity; /* the file's real path */
    const char *text;
    mdl_site first, site, end; /* of the text, of the token at hand, and just past that token */
    uint32_t length;
    mdl_site quiet_until; /* the end of the line of the latest fault */
    bool in_define;
    uint32_t define_braces;
    uint32_t depth;
    group groups[MOST_NESTING];
} scan;

/* Appends the tokens of the text in `s`, whose outermost group is set up. */
void run_scanner(scan *s);

/* The scanner's actions. Those that return a mode may change it. */
void scan_token(scan *s, int kind, uint32_t value);
void scan_command(scan *s);
void scan_fault(scan *s, const char *text);
void scan_stray(scan *s);
void scan_end_define(scan *s);
scan_mode scan_open(scan *s);
scan_mode scan_close(scan *s);
scan_mode scan_unclosed(scan *s);
void scan_finish(scan *s);

void scan_file(unit *u, uint32_t source, const scan *includer, uint32_t where, token_list *tokens);
void scan_values(unit *u, mdl_site site, uint32_t length, token_list *tokens);

/* ---- Macros and parsing ---- */

/* Takes each \part out of `tokens`, and replaces each \use with a copy. */
void expand_parts(unit *u, token_list *tokens);

/* Takes the definitions out of `tokens`, and replaces every use. */
void expand_macros(reader *r, token_list *tokens);

typedef struct parse {
    unit *unit;
    const token_list *tokens;
    size_t position;
    node *result;
} parse;

/* The parser's actions. */
int next_token(node **value, mdl_site *site, parse *p);
node *new_node(parse *p, node_kind kind, mdl_site site, uint32_t count, node *const *children);
node *add_child(parse *p, node *parent, node *added);
void report_syntax_error(parse *p, bool expects_value, const char *expected);

#endif
