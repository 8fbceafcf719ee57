/* The scanner of PRISM's language. The letters of its logic are words in a file of properties alone.
 * No choice or repeat stands before a /: flex would keep a stack of states, which a long token overruns. */
%option reentrant bison-bridge bison-locations noyywrap nounput noinput nodefault never-interactive 8bit warn
%option prefix="prism_" extra-type="prism_reader *"
%s PROPERTIES

%top{
#include "grammar/prism.h"
}
%{
#include <errno.h>
#include <math.h>

#include "grammar/prism_parser.h"

#define YYSTYPE PRISM_STYPE
#define YYLTYPE PRISM_LTYPE
#define YY_FATAL_ERROR(message) out_of_memory()
#define YY_USER_ACTION *yylloc = yyextra->at = (prism_span){yyextra->at.end, yyextra->at.end + (mdl_site)yyleng};

static prism_node *leaf(prism_reader *r, prism_kind kind, const char *text, size_t length) {
    prism_node *n = new_prism_node(r->unit, kind, r->at.first, 0, NULL);
    n->text = arena_copy(r->unit, text, length);
    return n;
}

#define WITH_TEXT(kind, first, length) (*yylval = leaf(yyextra, kind, yytext + (first), (size_t)(length)))
#define WORD(token) (WITH_TEXT(PRISM_NAME, 0, yyleng), token)
#define LETTER(token) (WITH_TEXT(PRISM_TEMPORAL, 0, 1), token)
#define SIGN(token, kind) (WITH_TEXT(PRISM_BINARY, 0, yyleng)->op = (kind), token)
#define TYPED(kind) (WITH_TEXT(PRISM_NAME, 0, yyleng)->type = (kind), TOKEN_TYPE)
#define COMPLAIN(...) (error_at(yyextra->unit, yyextra->at.first, __VA_ARGS__), TOKEN_PRISM_error)
/* What follows an unsupported construct would only give errors that mislead. */
#define REFUSE(what) (COMPLAIN("%s not supported\nmdlc reads PRISM's ctmc and dtmc models, and their P, S, R and T properties.", what), \
                      yyextra->unit->muted++, TOKEN_PRISM_error)
%}

BLANK     [ \t\n\f\v]|\xc2\xa0|\xe2\x80[\x80-\x8b\xaf]|\xef\xbb\xbf
NAME      [A-Za-z_][A-Za-z0-9_]*
QUOTED    \"[^"{}\n]*\"
EXTREME   ("min"|"max")?
CALLED    {BLANK}*"("
ASKING    {BLANK}*("="{BLANK}*"?"|[<>]"="?{BLANK}*[A-Za-z0-9_.]+{BLANK}*"[")

%%

%{
    if (!yyextra->started) {
        yyextra->started = true;
        BEGIN(yyextra->in_properties ? PROPERTIES : INITIAL);
        return yyextra->in_properties ? TOKEN_START_PROPERTIES : TOKEN_START_MODEL;
    }
%}

{BLANK}+|"//".*|"/*"([^*]|"*"+[^*/])*"*"+"/" ;
"/*"([^*]|"*"+[^*/])*"*"*                    return COMPLAIN("this comment is never closed");

"ctmc"|"dtmc"|"stochastic"|"probabilistic"   return WORD(TOKEN_MODEL_TYPE);
"mdp"|"nondeterministic"                     return REFUSE("MDPs are");
"pta"|"popta"|"clock"|"invariant"            return REFUSE("timed automata (PTAs) are");
"pomdp"|"observable"|"observables"           return REFUSE("POMDPs are");
^"smg"|^"csg"|^"lts"|^"ctmdp"                return REFUSE(arena_format(yyextra->unit, "models of type %s are", yytext));
"system"                                     return REFUSE("system ... endsystem is");
"const"                                      return TOKEN_CONST;
"formula"                                    return TOKEN_FORMULA;
"label"                                      return TOKEN_LABEL;
"global"                                     return TOKEN_GLOBAL;
"module"                                     return TOKEN_MODULE;
"endmodule"                                  return TOKEN_ENDMODULE;
"rewards"                                    return TOKEN_REWARDS;
"endrewards"                                 return TOKEN_ENDREWARDS;
"init"                                       return TOKEN_INIT;
"endinit"                                    return TOKEN_ENDINIT;
"bool"                                       return TYPED(PRISM_BOOL);
"int"                                        return TYPED(PRISM_INT);
"double"                                     return TYPED(PRISM_DOUBLE);
"rate"|"prob"                                return TOKEN_OLD_CONST;
"true"                                       return WITH_TEXT(PRISM_TRUTH, 0, yyleng)->integer = 1, TOKEN_TRUE;
"false"                                      return WITH_TEXT(PRISM_TRUTH, 0, yyleng), TOKEN_VALUE;
"min"|"max"                                  return WORD(TOKEN_EXTREME);
"floor"/{CALLED}                             return WORD(TOKEN_FUNCTION);
"ceil"/{CALLED}                              return WORD(TOKEN_FUNCTION);
"round"/{CALLED}                             return WORD(TOKEN_FUNCTION);
"pow"/{CALLED}                               return WORD(TOKEN_FUNCTION);
"mod"/{CALLED}                               return WORD(TOKEN_FUNCTION);
"log"/{CALLED}                               return WORD(TOKEN_FUNCTION);
"func"                                       return TOKEN_FUNC;

<PROPERTIES>{
  "filter"                                   return TOKEN_FILTER;
  "P"{EXTREME}                               return LETTER(TOKEN_P);
  "T"/{ASKING}                               return LETTER(TOKEN_P);
  "Tmin"/{ASKING}                            return LETTER(TOKEN_P);
  "Tmax"/{ASKING}                            return LETTER(TOKEN_P);
  "S"                                        return LETTER(TOKEN_S);
  "R"{EXTREME}                               return LETTER(TOKEN_R);
  "X"|"F"|"G"                                return LETTER(TOKEN_PREFIX);
  "U"|"W"                                    return LETTER(TOKEN_INFIX);
  "C"                                        return LETTER(TOKEN_C);
  "I"                                        return LETTER(TOKEN_I);
  [EA]/{BLANK}*"["                           return REFUSE("the path quantifiers E and A of CTL are");
  "multi"/{BLANK}*"("                        return REFUSE("multi-objective properties are");
  "<<"|"[["                                  return REFUSE("strategy operators are");
  "="{BLANK}*"?"                             return TOKEN_ASKS;
  {QUOTED}{BLANK}*":"                        {
      const int length = (int)strcspn(yytext + 1, "\"");
      WITH_TEXT(PRISM_QUOTED, 1, length);
      if (yyextra->open_choices == 0)
          return TOKEN_TITLE;
      yyless(length + 2);
      yylloc->end = yyextra->at.end = yyextra->at.first + (mdl_site)yyleng;
      return TOKEN_QUOTED;
  }
  {QUOTED}                                   return WITH_TEXT(PRISM_QUOTED, 1, yyleng - 2), TOKEN_QUOTED;
}

{QUOTED}                                     return WITH_TEXT(PRISM_QUOTED, 1, yyleng - 2), TOKEN_STRING;
{NAME}{BLANK}*"'"                            return WITH_TEXT(PRISM_ASSIGN, 0, strcspn(yytext, "' \t\n\f\v\xc2\xe2\xef")), TOKEN_PRIMED;
{NAME}                                       return WORD(TOKEN_NAME);
[0-9]+                                       {
    errno = 0;
    WITH_TEXT(PRISM_INTEGER, 0, yyleng)->integer = strtoll(yytext, NULL, 10);
    return errno ? COMPLAIN("%s does not fit in 64 bits", yytext) : TOKEN_VALUE;
}
[0-9]*"."?[0-9]+([eE][+-]?[0-9]+)?           {
    WITH_TEXT(PRISM_REAL, 0, yyleng)->real = strtod(yytext, NULL);
    return isinf((*yylval)->real) ? COMPLAIN("%s is beyond the range of real numbers", yytext) : TOKEN_VALUE;
}

"->"                                         return TOKEN_ARROW;
".."                                         return TOKEN_DOTS;
"=>"                                         return TOKEN_IMPLIES;
"<=>"                                        return TOKEN_IFF;
"|"                                          return SIGN('|', EXPR_OR);
"&"                                          return SIGN('&', EXPR_AND);
"!"                                          return SIGN('!', EXPR_NOT);
"="                                          return SIGN('=', EXPR_EQUAL);
"!="                                         return SIGN(TOKEN_UNEQUAL, EXPR_UNEQUAL);
"<"                                          return SIGN(TOKEN_ORDER, EXPR_LESS);
"<="                                         return SIGN(TOKEN_ORDER, EXPR_AT_MOST);
">"                                          return SIGN(TOKEN_ORDER, EXPR_GREATER);
">="                                         return SIGN(TOKEN_ORDER, EXPR_AT_LEAST);
"+"                                          return SIGN('+', EXPR_ADD);
"-"|\xe2\x88\x92                             return SIGN('-', EXPR_SUBTRACT);
"*"                                          return SIGN('*', EXPR_MULTIPLY);
"/"                                          return SIGN('/', EXPR_DIVIDE);
"?"                                          return yyextra->open_choices++, '?';
":"                                          return yyextra->open_choices -= yyextra->open_choices > 0, ':';
[()\[\]{},;^]                                return yytext[0];

\xe2\x80[\x98\x99\x9c\x9d]                   return COMPLAIN("%s is a curly quote\nWrite a straight one: ' or \"", yytext);
\xe2\x80[\x90-\x94]                          return COMPLAIN("%s is a typographic dash\nWrite a minus sign: -", yytext);
[\x00-\x08\x0d-\x1f\x7f]                     return COMPLAIN("unexpected control character 0x%02x", yytext[0]);
[\xc0-\xff][\x80-\xbf]*|.                    return COMPLAIN("unexpected character '%s'", yytext);
<<EOF>>                                      return *yylloc = yyextra->at = (prism_span){yyextra->at.end, yyextra->at.end}, 0;

%%

prism_node *parse_prism(unit *u, uint32_t source, bool is_properties) {
    const mdl_source file = u->sources.items[source];
    const uint32_t errors = u->error_count, muted = u->muted;
    prism_reader r = {.unit = u, .in_properties = is_properties, .at = {file.first, file.first}};
    if (prism_lex_init_extra(&r, &r.scanner))
        out_of_memory();
    prism__scan_bytes(file.text, (int)file.length, r.scanner);
    prism_parse(&r);
    prism_lex_destroy(r.scanner);
    u->muted = muted;
    return u->error_count == errors ? r.result : NULL;
}
