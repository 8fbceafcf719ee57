/* The parser. Commands have one generic shape, so most of this is the subset of C. It builds a tree and does
 * nothing else. A fault in an argument or a statement costs that argument or statement alone. */
%require "3.6"
%define api.pure full
%define api.value.type {node *}
%define api.location.type {mdl_site}
%define parse.error custom
%define parse.lac full
%locations
%param {parse *p}

%code requires {
#include "grammar/tokens.h"
}

%code {
#include <string.h>

#define yylex next_token
#define YYLLOC_DEFAULT(current, parts, count) ((current) = YYRHSLOC(parts, (count) ? 1 : 0))
#define YYMAXDEPTH (8 * MOST_DEPTH)

#define LEAF(kind, site) new_node(p, kind, site, 0, NULL)
#define NODE(kind, site, ...) \
    new_node(p, kind, site, sizeof((node *[]){__VA_ARGS__}) / sizeof(node *), (node *[]){__VA_ARGS__})

static node *with_op(node *n, const node *operator) { n->op = operator->op; return n; }
static node *named(node *n, const node *name) { n->text = name->text; n->site = name->site; return n; }
#define BINARY(left, operator, right) add_child(p, add_child(p, operator, left), right)

static node *stepped(parse *p, node_kind kind, const node *operator, node *target) {
    node *one = LEAF(NODE_INTEGER, operator->site);
    one->integer = 1;
    return with_op(NODE(kind, operator->site, target, one), operator);
}

/* Bison calls this just when its stack is full. */
static void yyerror(const mdl_site *site, parse *p, const char *text) {
    error_at(p->unit, *site, "this is nested too deeply");
}
}

%token COMMAND "a command" TEXT "text" OPEN_ITEMS OPEN_VALUES OPEN_STATEMENTS CLOSE "the closing brace"
%token DEFINE END_DEFINE
%token NAME "a name" INTEGER REAL STRING TYPE_WORD "a type" NEXT ARROW "'->'" DOTS
%token IF ELSE FOR WHILE "'while'" DO SWITCH CASE DEFAULT BREAK CONTINUE RETURN
%token STEP COMPOUND OR AND EQUALITY ORDER SHIFT

%precedence THEN
%precedence ELSE
%left OR
%left AND
%left '|'
%left '^'
%left '&'
%left EQUALITY
%left ORDER
%left SHIFT
%left '+' '-'
%left '*' '/' '%'

%%

start: items                                        { p->result = $1; }
     | OPEN_VALUES values CLOSE                     { p->result = $2; }
     ;

/* ---- Commands ---- */

items: %empty                                       { $$ = LEAF(NODE_LIST, @$); }
     | items command                                { $$ = add_child(p, $1, $2); }
     ;

command: COMMAND
       | command argument                           { $$ = add_child(p, $1, $2); }
       ;

argument: TEXT
        | OPEN_ITEMS items CLOSE                    { $$ = $2; }
        | OPEN_ITEMS items error CLOSE              { $$ = $2; yyerrok; }
        | OPEN_VALUES values CLOSE                  { $$ = $2; }
        | OPEN_VALUES error CLOSE                   { $$ = NULL; yyerrok; }
        | OPEN_STATEMENTS statements CLOSE          { $$ = $2; }
        | OPEN_STATEMENTS statements error CLOSE    { $$ = $2; yyerrok; }
        ;

values: %empty                                      { $$ = LEAF(NODE_ROWS, @$); }
      | table
      | type
      | type NAME '(' signature ')'                 { $$ = named(NODE(NODE_FUNCTION, @2, $1, $4, NULL), $2); }
      | choice DOTS choice                          { $$ = NODE(NODE_RANGE, @1, $1, $3); }
      | ORDER choice                                { $$ = with_op(NODE(NODE_LIMIT, @1, $2), $1); }
      ;

table: rows | rows ';' ;

rows: row                                           { $$ = NODE(NODE_ROWS, @1, $1); }
    | rows ';' row                                  { $$ = add_child(p, $1, $3); }
    ;

row: assignment                                     { $$ = NODE(NODE_LIST, @1, $1); }
   | row ',' assignment                             { $$ = add_child(p, $1, $3); }
   ;

/* ---- Declarations ---- */

type: TYPE_WORD
    | type TYPE_WORD                                { $$ = $1; $$->words |= $2->words; }
    ;

declaration: type declarator                        { $$ = NODE(NODE_DECLARATION, @1, $1, $2); }
           | declaration ',' declarator             { $$ = add_child(p, $1, $3); }
           ;

declarator: NAME sizes                              { $$ = named(NODE(NODE_DECLARATOR, @1, $2, NULL), $1); }
          | NAME sizes '=' initialiser              { $$ = named(NODE(NODE_DECLARATOR, @1, $2, $4), $1); }
          ;

sizes: %empty                                       { $$ = LEAF(NODE_LIST, @$); }
     | sizes '[' optional_expression ']'            { $$ = add_child(p, $1, $3); }
     ;

initialiser: assignment
           | '{' initialisers '}'                   { $$ = $2; }
           | '{' initialisers ',' '}'               { $$ = $2; }
           ;

initialisers: initialiser                           { $$ = NODE(NODE_LIST, @1, $1); }
            | initialisers ',' initialiser          { $$ = add_child(p, $1, $3); }
            ;

function: type NAME '(' signature ')' body          { $$ = named(NODE(NODE_FUNCTION, @2, $1, $4, $6), $2); }
        ;

body: block
    | ';'                                           { $$ = NULL; }
    ;

signature: %empty                                   { $$ = LEAF(NODE_LIST, @$); }
         | formals
         ;

formals: formal                                     { $$ = NODE(NODE_LIST, @1, $1); }
       | formals ',' formal                         { $$ = add_child(p, $1, $3); }
       ;

formal: type                                        { $$ = NODE(NODE_ARGUMENT, @1, $1); }
      | type NAME                                   { $$ = named(NODE(NODE_ARGUMENT, @2, $1), $2); }
      ;

/* ---- Statements ---- */

block: '{' statements '}'                           { $$ = $2; }
     | '{' statements error '}'                     { $$ = $2; }
     ;

statements: %empty                                  { $$ = LEAF(NODE_LIST, @$); }
          | statements statement                    { $$ = add_child(p, $1, $2); }
          | statements listed                       { $$ = add_child(p, $1, $2); }
          | statements error ';'                    { $$ = $1; }
          ;

listed: declaration ';'
      | function
      | CASE choice ':'                             { $$ = NODE(NODE_CASE, @1, $2); }
      | DEFAULT ':'                                 { $$ = NODE(NODE_CASE, @1, NULL); }
      ;

statement: block
         | ';'                                      { $$ = LEAF(NODE_LIST, @1); }
         | expression ';'
         | IF test statement %prec THEN             { $$ = NODE(NODE_IF, @1, $2, $3, NULL); }
         | IF test statement ELSE statement         { $$ = NODE(NODE_IF, @1, $2, $3, $5); }
         | WHILE test statement                     { $$ = NODE(NODE_FOR, @1, NULL, $2, NULL, $3); }
         | DO statement WHILE test ';'              { $$ = NODE(NODE_DO, @1, $2, $4); }
         | FOR '(' loop_start ';' optional_expression ';' optional_expression ')' statement
                                                    { $$ = NODE(NODE_FOR, @1, $3, $5, $7, $9); }
         | SWITCH test block                        { $$ = NODE(NODE_SWITCH, @1, $2, $3); }
         | BREAK ';'                                { $$ = LEAF(NODE_BREAK, @1); }
         | CONTINUE ';'                             { $$ = LEAF(NODE_CONTINUE, @1); }
         | RETURN optional_expression ';'           { $$ = NODE(NODE_RETURN, @1, $2); }
         ;

test: '(' expression ')'                            { $$ = $2; }
    ;

loop_start: optional_expression | declaration ;

/* ---- Expressions ---- */

optional_expression: %empty                         { $$ = NULL; }
                   | expression
                   ;

expression: assignment
          | expression ',' assignment               { $$ = NODE(NODE_COMMA, @2, $1, $3); }
          ;

assignment: choice
          | unary '=' assignment                    { $$ = NODE(NODE_ASSIGN, @2, $1, $3); }
          | unary COMPOUND assignment               { $$ = with_op(NODE(NODE_ASSIGN, @2, $1, $3), $2); }
          ;

choice: binary
      | binary '?' expression ':' choice            { $$ = NODE(NODE_CHOICE, @2, $1, $3, $5); }
      ;

binary: unary
      | binary OR binary                            { $$ = BINARY($1, $2, $3); }
      | binary AND binary                           { $$ = BINARY($1, $2, $3); }
      | binary '|' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '^' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '&' binary                           { $$ = BINARY($1, $2, $3); }
      | binary EQUALITY binary                      { $$ = BINARY($1, $2, $3); }
      | binary ORDER binary                         { $$ = BINARY($1, $2, $3); }
      | binary SHIFT binary                         { $$ = BINARY($1, $2, $3); }
      | binary '+' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '-' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '*' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '/' binary                           { $$ = BINARY($1, $2, $3); }
      | binary '%' binary                           { $$ = BINARY($1, $2, $3); }
      ;

unary: postfix
     | sign unary                                   { $$ = with_op(NODE(NODE_UNARY, @1, $2), $1); }
     | STEP unary                                   { $$ = stepped(p, NODE_ASSIGN, $1, $2); }
     | '(' type ')' unary                           { $$ = NODE(NODE_CAST, @1, $2, $4); }
     ;

sign: '+' | '-' | '!' | '~' ;

postfix: INTEGER | REAL | STRING | NAME
       | NEXT ARROW NAME                            { $$ = named(LEAF(NODE_NEXT, @3), $3); }
       | '(' expression ')'                         { $$ = $2; }
       | postfix '[' expression ']'                 { $$ = NODE(NODE_INDEX, @2, $1, $3); }
       | postfix STEP                               { $$ = stepped(p, NODE_INCREMENT, $2, $1); }
       | NAME '(' ')'                               { $$ = named(LEAF(NODE_CALL, @1), $1); }
       | NAME '(' actuals ')'                       { $$ = named($3, $1); }
       ;

actuals: actual                                     { $$ = NODE(NODE_CALL, @1, $1); }
       | actuals ',' actual                         { $$ = add_child(p, $1, $3); }
       ;

/* Pairs and matrices are for distributions. */
actual: assignment
      | choice ':' choice                           { $$ = NODE(NODE_PAIR, @2, $1, $3); }
      | '[' table ']'                               { $$ = $2; }
      ;

%%

/* Of all that could follow, names the one token that would end the construct at hand. */
static int yyreport_syntax_error(const yypcontext_t *context, parse *p) {
    static const char *const enders[] = {"')'", "']'", "the closing brace", "':'", "';'"};
    yysymbol_kind_t expected[YYNTOKENS];
    const int count = yypcontext_expected_tokens(context, expected, YYNTOKENS);
    const char *ender = count == 1 ? yysymbol_name(expected[0]) : NULL;
    bool value = false;
    for (size_t e = 0; e < COUNT_OF(enders); e++)
        for (int i = 0; i < count; i++) {
            value |= expected[i] == YYSYMBOL_INTEGER;
            if (!ender && strcmp(yysymbol_name(expected[i]), enders[e]) == 0)
                ender = enders[e];
        }
    report_syntax_error(p, value, ender);
    return 0;
}
