" Vim syntax for mdlc's model language.
if exists('b:current_syntax')
  finish
endif

syntax match mdlCommand /\\\h\w*/
syntax keyword mdlStatement if else for while do switch case default break continue return
syntax keyword mdlType char short int long unsigned signed bool double float complex const static inline unbounded
syntax keyword mdlNext next my
syntax match mdlNumber /\<\d\+\(\.\d\+\)\?\([eE][-+]\?\d\+\)\?/
syntax match mdlDefine /#\s*define\>/
syntax region mdlString start=/"/ skip=/\\./ end=/"/ oneline

" Within C text, % is the remainder unless it starts a line.
syntax match mdlComment /\(^\|[{}]\)\s*\zs%.*/
syntax match mdlComment "//.*"
syntax region mdlComment start="/\*" end="\*/"

highlight default link mdlCommand Keyword
highlight default link mdlStatement Statement
highlight default link mdlType Type
highlight default link mdlNext Special
highlight default link mdlNumber Number
highlight default link mdlDefine PreProc
highlight default link mdlString String
highlight default link mdlComment Comment

let b:current_syntax = 'mdl'
