/* The scanner. A command's entry in commands.h says whether each of its arguments holds items, C text or plain
 * text; groups.c keeps track of that, and names the mode to go on in. */
%option reentrant noyywrap nounput noinput nodefault never-interactive 8bit warn
%option extra-type="scan *"
%x CODE RAW

%top{
#include "grammar/tokens.h"
}
%{
#include "grammar/parser.h"

#define YY_FATAL_ERROR(message) out_of_memory()
#define YY_USER_ACTION yyextra->site = yyextra->end, yyextra->end += (mdl_site)yyleng;
#define ENTER(mode) \
    do { const scan_mode m = (mode); BEGIN(m == SCAN_CODE ? CODE : m == SCAN_TEXT ? RAW : INITIAL); } while (0)
#define EMIT(kind, value) scan_token(yyextra, kind, value)
#define COMPLAIN(...) scan_fault(yyextra, arena_format(yyextra->unit, __VA_ARGS__))
%}

BLANK     [ \t\f\v]|\xc2\xa0|\xe2\x80[\x80-\x8b\xaf]|\xef\xbb\xbf
WORD      [A-Za-z_][A-Za-z0-9_]*
EXPONENT  [eE][+-]?[0-9]+
COMMENTED "/*"([^*]|"*"+[^*/])*
CHARACTER [\xc0-\xff][\x80-\xbf]*|.

%%

%{
    ENTER(yyextra->groups[0].mode);
    yy_set_bol(0);
%}

<INITIAL,CODE>{
  {BLANK}+|"//".*|{COMMENTED}"*"+"/" ;
  {COMMENTED}"*"*                    scan_fault(yyextra, "this comment is never closed"), yyextra->quiet_until = UINT32_MAX;
}

<*>"{"                               ENTER(scan_open(yyextra));
<*>"}"                               ENTER(scan_close(yyextra));

\n|"%".*                             ;
"\\"{WORD}                           scan_command(yyextra);
.                                    scan_stray(yyextra);

<RAW>[^{}]+                          ;

<CODE>{
  ^{BLANK}*"%".*                     ;
  "\\"{BLANK}*\n                     yy_set_bol(0);
  \n                                 scan_end_define(yyextra);
  "\\"{WORD}                         { ENTER(scan_unclosed(yyextra)); if (YY_START == INITIAL) scan_command(yyextra); }
  "#"{BLANK}*"define"                { scan_end_define(yyextra); EMIT(DEFINE, 0); }
  "#"{BLANK}*"include"{BLANK}*"<"[^>\n]*">" ;
  "#"{BLANK}*[a-z]*                  COMPLAIN("this directive is not supported\n#define is, and \\include{file} reads a file.");

  "if"                               EMIT(IF, 0);
  "else"                             EMIT(ELSE, 0);
  "for"                              EMIT(FOR, 0);
  "while"                            EMIT(WHILE, 0);
  "do"                               EMIT(DO, 0);
  "switch"                           EMIT(SWITCH, 0);
  "case"                             EMIT(CASE, 0);
  "default"                          EMIT(DEFAULT, 0);
  "break"                            EMIT(BREAK, 0);
  "continue"                         EMIT(CONTINUE, 0);
  "return"                           EMIT(RETURN, 0);
  "next"                             EMIT(NEXT, 0);
  "next."{WORD}                      COMPLAIN("the new state is written next->%s", yytext + 5);
  "char"                             EMIT(TYPE_WORD, WORD_CHAR);
  "short"                            EMIT(TYPE_WORD, WORD_SHORT);
  "int"|"signed"                     EMIT(TYPE_WORD, WORD_INT);
  "long"                             EMIT(TYPE_WORD, WORD_LONG);
  "unsigned"                         EMIT(TYPE_WORD, WORD_UNSIGNED);
  "_Bool"                            EMIT(TYPE_WORD, WORD_BOOL);
  "double"                           EMIT(TYPE_WORD, WORD_REAL);
  "float"                            EMIT(TYPE_WORD, WORD_REAL | WORD_SINGLE);
  "_Complex"                         EMIT(TYPE_WORD, WORD_COMPLEX);
  "void"                             EMIT(TYPE_WORD, WORD_VOID);
  "const"                            EMIT(TYPE_WORD, WORD_CONST);
  "static"                           EMIT(TYPE_WORD, WORD_STATIC);
  "inline"|"register"                EMIT(TYPE_WORD, WORD_INLINE);
  "auto"|"enum"|"extern"|"goto"|"restrict"|"sizeof"|"struct"|"typedef"|"union"|"volatile" {
                                     COMPLAIN("'%s' is a word of C that models cannot use", yytext); }
  {WORD}("."{WORD})*                 EMIT(NAME, 0);

  [0-9]+/".."                        |
  ([0-9]+|0[xX][0-9a-fA-F]+)[uUlL]*  EMIT(INTEGER, 0);
  ([0-9]+"."[0-9]*|"."[0-9]+){EXPONENT}?[fFlL]? |
  [0-9]+{EXPONENT}[fFlL]?            EMIT(REAL, 0);
  \"([^"\\\n]|\\.)*\"                EMIT(STRING, 0);

  "->"                               EMIT(ARROW, 0);
  ".."                               EMIT(DOTS, 0);
  "++"                               EMIT(STEP, EXPR_ADD);
  "--"                               EMIT(STEP, EXPR_SUBTRACT);
  "+="                               EMIT(COMPOUND, EXPR_ADD);
  "-="                               EMIT(COMPOUND, EXPR_SUBTRACT);
  "*="                               EMIT(COMPOUND, EXPR_MULTIPLY);
  "/="                               EMIT(COMPOUND, EXPR_DIVIDE);
  "%="                               EMIT(COMPOUND, EXPR_REMAINDER);
  "<<="                              EMIT(COMPOUND, EXPR_SHIFT_LEFT);
  ">>="                              EMIT(COMPOUND, EXPR_SHIFT_RIGHT);
  "&="                               EMIT(COMPOUND, EXPR_BIT_AND);
  "|="                               EMIT(COMPOUND, EXPR_BIT_OR);
  "^="                               EMIT(COMPOUND, EXPR_BIT_XOR);
  "||"                               EMIT(OR, EXPR_OR);
  "&&"                               EMIT(AND, EXPR_AND);
  "|"                                EMIT('|', EXPR_BIT_OR);
  "^"                                EMIT('^', EXPR_BIT_XOR);
  "&"                                EMIT('&', EXPR_BIT_AND);
  "=="                               EMIT(EQUALITY, EXPR_EQUAL);
  "!="                               EMIT(EQUALITY, EXPR_UNEQUAL);
  "<"                                EMIT(ORDER, EXPR_LESS);
  "<="                               EMIT(ORDER, EXPR_AT_MOST);
  ">"                                EMIT(ORDER, EXPR_GREATER);
  ">="                               EMIT(ORDER, EXPR_AT_LEAST);
  "<<"                               EMIT(SHIFT, EXPR_SHIFT_LEFT);
  ">>"                               EMIT(SHIFT, EXPR_SHIFT_RIGHT);
  "+"                                EMIT('+', EXPR_ADD);
  "-"|\xe2\x88\x92                   EMIT('-', EXPR_SUBTRACT);
  "*"                                EMIT('*', EXPR_MULTIPLY);
  "/"                                EMIT('/', EXPR_DIVIDE);
  "%"                                EMIT('%', EXPR_REMAINDER);
  "!"                                EMIT('!', EXPR_NOT);
  "~"                                EMIT('~', EXPR_COMPLEMENT);
  [()\[\],;:?=]                      EMIT(yytext[0], 0);

  \xe2\x80[\x98\x99\x9c\x9d]         COMPLAIN("%s is a curly quote\nWrite a straight one: \"", yytext);
  \xe2\x80[\x90-\x94]                COMPLAIN("%s is a typographic dash\nWrite a minus sign: -", yytext);
  \"                                 COMPLAIN("this string does not end on its line");
  [\x00-\x08\x0d-\x1f\x7f]           COMPLAIN("unexpected control character 0x%02x", yytext[0]);
  {CHARACTER}                        COMPLAIN("unexpected character '%s'", yytext);
}

<*><<EOF>>                           { scan_finish(yyextra); return 0; }

%%

void run_scanner(scan *s) {
    yyscan_t scanner;
    if (yylex_init_extra(s, &scanner))
        out_of_memory();
    yy_scan_bytes(s->text, (int)s->length, scanner);
    yylex(scanner);
    yylex_destroy(scanner);
}
