autocmd BufNewFile,BufRead *.mdl set filetype=mdl
