/* The parser of PRISM's models and properties. It takes any nesting of temporal operators, so that the translator
 * can refuse LTL by name. */
%require "3.6"
%define api.pure full
%define api.prefix {prism_}
%define api.token.prefix {TOKEN_}
%define api.value.type {prism_node *}
%define api.location.type {prism_span}
%define parse.error custom
%define parse.lac full
%locations
%param {prism_reader *r}

%code requires {
#include "grammar/prism.h"
}

%code {
int prism_lex(PRISM_STYPE *value, PRISM_LTYPE *span, void *scanner);
#undef yylex
#define yylex(value, span, r) prism_lex(value, span, (r)->scanner)
#define YYLLOC_DEFAULT(current, parts, count) \
    ((current) = (prism_span){(count) ? YYRHSLOC(parts, 1).first : YYRHSLOC(parts, 0).end, YYRHSLOC(parts, count).end})

#define LEAF(kind, span) new_prism_node(r->unit, kind, (span).first, 0, NULL)
#define NODE(kind, span, ...) new_prism_node(r->unit, kind, (span).first, \
    sizeof((prism_node *[]){__VA_ARGS__}) / sizeof(prism_node *), (prism_node *[]){__VA_ARGS__})
#define ADD(parent, added) add_prism_child(r->unit, parent, added)
#define BINARY(left, sign, right) ADD(ADD(sign, left), right)
#define TEMPORAL(letter, left, right, times) \
    ADD(ADD(BINARY(left, letter, right), (times) ? (times)->children.items[0] : NULL), (times) ? (times)->children.items[1] : NULL)
#define LIMIT(span, sign, time) with_op(NODE(PRISM_LIMIT, span, time), sign)

static prism_node *with_text(prism_node *n, const char *text) { n->text = text; return n; }
static prism_node *named(prism_node *n, const prism_node *name) { n->text = name ? name->text : NULL; return n; }
static prism_node *typed(prism_node *n, prism_type type) { n->type = type; return n; }
static prism_node *with_op(prism_node *n, expr_kind op) { n->op = op; return n; }

static prism_node *operator(prism_reader *r, const prism_node *letter, const prism_node *asked, prism_node *path,
                            prism_node *rewards, prism_node *filter) {
    prism_node *n = NODE(PRISM_OPERATOR, (prism_span){letter->site}, path, asked ? asked->children.items[0] : NULL, rewards, filter);
    return with_op(named(n, letter), asked ? asked->op : EXPR_INVALID);
}

/* Bison calls this just when its stack is full. */
static void yyerror(const prism_span *span, prism_reader *r, const char *text) {
    error_at(r->unit, span->first, "this is nested too deeply");
}
}

%token START_MODEL START_PROPERTIES MODEL_TYPE "a model type" CONST "'const'" OLD_CONST FORMULA "'formula'" LABEL "'label'"
%token GLOBAL "'global'" MODULE "'module'" ENDMODULE "'endmodule'" REWARDS "'rewards'" ENDREWARDS "'endrewards'"
%token INIT "'init'" ENDINIT "'endinit'" TYPE "a type" TRUE "'true'" VALUE NAME "a name" PRIMED "a primed variable"
%token STRING "a quoted name" QUOTED "a label" TITLE EXTREME "min or max" FUNCTION FUNC FILTER P S R C I PREFIX INFIX
%token ASKS "'=?'" ARROW "'->'" DOTS "'..'" IMPLIES IFF UNEQUAL ORDER "a comparison"

/* Nothing ends a time bound or a property but the start of what follows, so a minus sign continues one. */
%precedence ENDED
%right IMPLIES
%left IFF
%left '|'
%left '&'
%precedence '!'
%left '=' UNEQUAL
%left ORDER
%left '+' '-'
%left '*' '/'
%right '^'
%precedence NEGATIVE

%%

start: START_MODEL model                            { r->result = $2; }
     | START_PROPERTIES properties                  { r->result = $2; }
     ;

model: %empty                                       { $$ = LEAF(PRISM_LIST, @$); }
     | model item                                   { $$ = ADD($1, $2); }
     | model error ';'                              { $$ = $1; }
     ;

item: MODEL_TYPE                                    { $$ = named(LEAF(PRISM_MODEL_TYPE, @1), $1); }
    | definition
    | LABEL STRING '=' expression ';'               { $$ = named(NODE(PRISM_LABEL, @2, $4), $2); }
    | GLOBAL variable                               { $$ = $2; }
    | MODULE NAME members ENDMODULE                 { $$ = named($3, $2); $$->site = $2->site; }
    | MODULE NAME '=' NAME '[' pairs ']' ENDMODULE  { $$ = named(NODE(PRISM_RENAMED, @2, $4, $6), $2); }
    | REWARDS reward_items ENDREWARDS               { $$ = $2; $$->site = @1.first; }
    | REWARDS STRING reward_items ENDREWARDS        { $$ = named($3, $2); $$->site = @1.first; }
    | INIT expression ENDINIT                       { $$ = NODE(PRISM_INIT, @1, $2); }
    ;

definition: CONST NAME value ';'                    { $$ = typed(named(NODE(PRISM_CONSTANT, @2, $3), $2), PRISM_INT); }
          | CONST TYPE NAME value ';'               { $$ = typed(named(NODE(PRISM_CONSTANT, @3, $4), $3), $2->type); }
          | OLD_CONST NAME value ';'                { $$ = typed(named(NODE(PRISM_CONSTANT, @2, $3), $2), PRISM_DOUBLE); }
          | CONST OLD_CONST NAME value ';'          { $$ = typed(named(NODE(PRISM_CONSTANT, @3, $4), $3), PRISM_DOUBLE); }
          | FORMULA NAME '=' expression ';'         { $$ = named(NODE(PRISM_FORMULA, @2, $4), $2); }
          ;

value: %empty                                       { $$ = NULL; }
     | '=' expression                               { $$ = $2; }
     ;

variable: NAME ':' '[' expression DOTS expression ']' initial ';'
                                                    { $$ = typed(named(NODE(PRISM_VARIABLE, @1, $4, $6, $8), $1), PRISM_INT); }
        | NAME ':' TYPE initial ';'                 { $$ = typed(named(NODE(PRISM_VARIABLE, @1, NULL, NULL, $4), $1), $3->type); }
        ;

initial: %empty                                     { $$ = NULL; }
       | INIT expression                            { $$ = $2; }
       ;

members: %empty                                     { $$ = LEAF(PRISM_MODULE, @$); }
       | members variable                           { $$ = ADD($1, $2); }
       | members command ';'                        { $$ = ADD($1, $2); }
       | members error ';'                          { $$ = $1; }
       ;

action: '[' ']'                                     { $$ = NULL; }
      | '[' NAME ']'                                { $$ = $2; }
      ;

command: action expression ARROW update             { $$ = named(NODE(PRISM_COMMAND, @1, $2, $4), $1); }
       | weighted
       ;

weighted: action expression ARROW weighted_update   { $$ = named(NODE(PRISM_COMMAND, @1, $2, $4), $1); }
        | weighted '+' weighted_update              { $$ = ADD($1, $3); }
        ;

weighted_update: expression ':' update              { $$ = NODE(PRISM_UPDATE, @1, $1);
                                                      for (uint32_t i = 1; i < $3->children.count; i++) ADD($$, $3->children.items[i]); }
               | '[' expression ',' expression ']' ':' update
                                                    { $$ = $7; error_at(r->unit, @1.first, "interval models are not supported"); }
               ;

update: TRUE                                        { $$ = NODE(PRISM_UPDATE, @1, NULL); }
      | assignments
      ;

assignments: assignment                             { $$ = NODE(PRISM_UPDATE, @1, NULL, $1); }
           | assignments '&' assignment             { $$ = ADD($1, $3); }
           ;

assignment: '(' PRIMED '=' expression ')'           { $$ = ADD($2, $4); }
          ;

pairs: pair                                         { $$ = NODE(PRISM_LIST, @1, $1); }
     | pairs ',' pair                               { $$ = ADD($1, $3); }
     ;

pair: NAME '=' NAME                                 { $$ = NODE(PRISM_PAIR, @1, $1, $3); }
    ;

reward_items: %empty                                { $$ = LEAF(PRISM_REWARDS, @$); }
            | reward_items reward ';'               { $$ = ADD($1, $2); }
            | reward_items error ';'                { $$ = $1; }
            ;

reward: expression ':' expression                   { $$ = NODE(PRISM_REWARD, @1, $1, $3); }
      | action expression ':' expression            { $$ = with_text(NODE(PRISM_REWARD, @1, $2, $4), $1 ? $1->text : ""); }
      ;

/* ---- Properties ---- */

properties: %empty                                  { $$ = LEAF(PRISM_LIST, @$); }
          | properties property                     { $$ = ADD($1, $2); }
          | properties ';'
          | properties error ';'                    { $$ = $1; }
          ;

property: definition
        | LABEL QUOTED '=' expression ';'           { $$ = named(NODE(PRISM_LABEL, @2, $4), $2); }
        | expression                                { $$ = NODE(PRISM_PROPERTY, @1, $1); $$->end = @1.end; }
        | TITLE expression                          { $$ = named(NODE(PRISM_PROPERTY, @1, $2), $1); }
        ;

operator: P question '[' path old_filter ']'        { $$ = operator(r, $1, $2, $4, NULL, $5); }
        | S question '[' path old_filter ']'        { $$ = operator(r, $1, $2, $4, NULL, $5); }
        | R structure question '[' reward_path old_filter ']'
                                                    { $$ = operator(r, $1, $3, $5, $2, $6); }
        | FILTER '(' word ',' expression ')'        { $$ = named(NODE(PRISM_FILTER, @3, $5, NULL), $3); }
        | FILTER '(' word ',' expression ',' expression ')'
                                                    { $$ = named(NODE(PRISM_FILTER, @3, $5, $7), $3); }
        ;

word: NAME | EXTREME | '+' | '&' | '|' ;

question: ASKS                                      { $$ = NULL; }
        | ORDER sum                                 { $$ = LIMIT(@1, $1->op, $2); }
        ;

structure: %empty                                   { $$ = NULL; }
         | '{' expression '}'                       { $$ = $2; }
         | '{' expression '}' EXTREME               { $$ = $2; }
         ;

old_filter: %empty                                  { $$ = NULL; }
          | '{' expression '}'                      { $$ = NODE(PRISM_FILTER, @1, NULL, $2); }
          | old_extremes
          ;

old_extremes: '{' expression '}' '{' EXTREME '}'    { $$ = named(NODE(PRISM_FILTER, @1, NULL, $2), $5); }
            | old_extremes '{' EXTREME '}'          { $$ = with_text($1, "range"); }
            ;

reward_path: path
           | S                                      { $$ = ADD(ADD(BINARY(NULL, $1, NULL), NULL), NULL); }
           | C                                      { $$ = ADD(ADD(BINARY(NULL, $1, NULL), NULL), NULL); }
           | C times                                { $$ = TEMPORAL($1, NULL, NULL, $2); }
           | I times                                { $$ = TEMPORAL($1, NULL, NULL, $2); }
           ;

path: prefixed
    | prefixed infix optional_times prefixed        { $$ = TEMPORAL($2, $1, $4, $3); }
    ;

infix: INFIX | R ;

prefixed: expression
        | PREFIX optional_times prefixed            { $$ = TEMPORAL($1, NULL, $3, $2); }
        ;

optional_times: %empty                              { $$ = NULL; }
              | times
              ;

times: ORDER sum %prec ENDED                        { prism_node *limit = LIMIT(@1, $1->op, $2);
                                                      $$ = $1->op <= EXPR_AT_MOST ? NODE(PRISM_LIST, @1, NULL, limit) : NODE(PRISM_LIST, @1, limit, NULL); }
     | '=' sum %prec ENDED                          { $$ = NODE(PRISM_LIST, @1, LIMIT(@1, EXPR_AT_LEAST, $2), LIMIT(@1, EXPR_AT_MOST, $2)); }
     | '[' expression ',' expression ']'            { $$ = NODE(PRISM_LIST, @1, LIMIT(@2, EXPR_AT_LEAST, $2), LIMIT(@4, EXPR_AT_MOST, $4)); }
     ;

/* ---- Expressions ---- */

expression: logic
          | logic '?' expression ':' expression     { $$ = NODE(PRISM_CHOICE, @2, $1, $3, $5); }
          ;

logic: sum %prec ENDED
     | logic IMPLIES logic                          { $$ = NODE(PRISM_IMPLIES, @2, $1, $3); }
     | logic IFF logic                              { $$ = NODE(PRISM_IFF, @2, $1, $3); }
     | logic '|' logic                              { $$ = BINARY($1, $2, $3); }
     | logic '&' logic                              { $$ = BINARY($1, $2, $3); }
     | '!' logic                                    { $$ = with_op(NODE(PRISM_UNARY, @1, $2), EXPR_NOT); }
     | logic '=' logic                              { $$ = BINARY($1, $2, $3); }
     | logic UNEQUAL logic                          { $$ = BINARY($1, $2, $3); }
     | logic ORDER logic                            { $$ = BINARY($1, $2, $3); }
     ;

sum: primary
   | sum '+' sum                                    { $$ = BINARY($1, $2, $3); }
   | sum '-' sum                                    { $$ = BINARY($1, $2, $3); }
   | sum '*' sum                                    { $$ = BINARY($1, $2, $3); }
   | sum '/' sum                                    { $$ = BINARY($1, $2, $3); }
   | sum '^' sum                                    { $$ = with_text(NODE(PRISM_CALL, @2, $1, $3), "pow"); }
   | '-' sum %prec NEGATIVE                         { $$ = with_op(NODE(PRISM_UNARY, @1, $2), EXPR_NEGATE); }
   ;

primary: VALUE | TRUE | NAME | QUOTED | operator
       | '(' path ')'                               { $$ = $2; }
       | function '(' arguments ')'                 { $$ = named($3, $1); $$->site = $1->site; }
       | FUNC '(' word ',' arguments ')'            { $$ = named($5, $3); $$->site = $3->site; }
       ;

function: FUNCTION | EXTREME ;

arguments: expression                               { $$ = NODE(PRISM_CALL, @1, $1); }
         | arguments ',' expression                 { $$ = ADD($1, $3); }
         ;

%%

static int yyreport_syntax_error(const yypcontext_t *context, prism_reader *r) {
    enum { FEW = 3 };
    yysymbol_kind_t expected[YYNTOKENS];
    const int count = yypcontext_expected_tokens(context, expected, YYNTOKENS);
    const char *wanted = NULL;
    for (int i = 0; i < count; i++) {
        const char *name = yysymbol_name(expected[i]);
        if (count <= FEW)
            wanted = wanted ? arena_format(r->unit, "%s or %s", wanted, name) : name;
        else if (expected[i] == YYSYMBOL_VALUE)
            wanted = "an expression";
        else if (!wanted && (expected[i] == YYSYMBOL_ARROW || (name[0] == '\'' && (name[1] == ';' || name[1] == ')' || name[1] == ']'))))
            wanted = name;
    }
    const prism_span span = *yypcontext_location(context);
    const mdl_source *source = source_at(r->unit, span.first);
    const char *found = span.end == span.first ? "end of the file"
        : arena_format(r->unit, "'%.*s'", (int)(span.end - span.first), source->text + (span.first - source->first));
    error_at(r->unit, span.first, "unexpected %s%s%s", found, wanted ? ", where there should be " : "", wanted ? wanted : "");
    return 0;
}
