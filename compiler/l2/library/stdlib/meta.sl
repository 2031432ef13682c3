# Other names for the compile-time words, with the verb last, and some shorthands. All are
# `compile-only`, but for `meta-runtime-get-source`.

import private.sl
import stdlib.sl
__primitives

# `__twins NEW OLD ( STEM ... )` defines NEW as OLD for each stem, which stands for their `%`. The
# new names have no `?`.
word __twins
    next-token next-token next-token drop ")" ct-parser-collect-until drop list-new
    with __new __old __stems __code in
        while __stems list-empty? not do
            __stems list-pop-front nip >r __code "word" list-append
            __new "%" r@ string-replace "?" "" string-replace list-append
            __old "%" r> string-replace list-append "end" list-append "compile-only" list-append drop
        end
        __code __new inject-lexemes
    end
end
immediate compile-only

__twins meta-% ct-% (
    gensym current-token parser-pos parser-remaining macro-doc-get macro-doc-set macro-attrs-get
    macro-attrs-set rewrite-txn-begin rewrite-txn-commit rewrite-txn-rollback rewrite-dry-run
)
__twins meta-capture-% ct-capture-% (
    get has? tainted? args locals globals origin lifetime lifetime-live? lifetime-assert lint count
    shape assert-shape slice map filter join separate coerce-tokens coerce-string coerce-number
    clone normalize equal? diff serialize pretty hash deserialize compress decompress global-set
    global-get global-delete global-clear freeze thaw mutable? taint-set taint-get schema-put
    schema-get schema-validate replay-log replay-clear
)

__twins meta-%-add ct-add-%-rewrite ( reader grammar )
__twins meta-%-add-named ct-add-%-rewrite-named ( reader grammar )
__twins meta-%-add-priority ct-add-%-rewrite-priority ( reader grammar )
__twins meta-%-upsert-seq ct-add-%-rewrite-named ( reader grammar )
__twins meta-%-remove ct-remove-%-rewrite ( reader grammar )
__twins meta-%-remove-if-exists ct-remove-%-rewrite ( reader grammar )
__twins meta-reader-% ct-%-reader-rewrites ( clear list )
__twins meta-grammar-% ct-%-grammar-rewrites ( clear list )
__twins meta-reader-enabled-% ct-%-reader-rewrite-enabled ( get set )
__twins meta-reader-priority-% ct-%-reader-rewrite-priority ( get set )
__twins meta-grammar-enabled-% ct-%-grammar-rewrite-enabled ( get set )
__twins meta-grammar-priority-% ct-%-grammar-rewrite-priority ( get set )

__twins meta-macro-limit-% ct-%-macro-expansion-limit ( get set )
__twins meta-macro-%-get ct-get-macro-% ( preview expansion )
__twins meta-macro-%-set ct-set-macro-% ( preview expansion )
__twins meta-macro-% ct-%-text-macro ( register )
__twins meta-macro-register-% ct-register-text-macro-% ( signature )
__twins meta-macro-is-% ct-word-is-%-macro ( text pattern )
__twins meta-macro-% ct-%-macro ( clone rename )
__twins meta-macro-% ct-get-macro-% ( signature template-mode template-version template-program-size )

__twins meta-macro-pattern-% ct-%-pattern-macro ( register unregister )
__twins meta-macro-pattern-% ct-%-pattern-macros ( list )
__twins meta-macro-pattern-% ct-get-pattern-macro-% ( clauses clause-details )
__twins meta-macro-pattern-%-get ct-get-pattern-macro-% ( enabled priority group scope )
__twins meta-macro-pattern-%-set ct-set-pattern-macro-% ( enabled priority group scope clause-guard )
__twins meta-macro-pattern-%-active-set ct-set-pattern-%-active ( group scope )
__twins meta-macro-pattern-%-active ct-list-active-pattern-% ( groups scopes )
__twins meta-macro-pattern-% ct-detect-pattern-% ( conflicts conflicts-named )

__twins meta-ct-call-%-get ct-get-ct-call-% (
    contract exception-policy sandbox-mode sandbox-allowlist memo side-effects recursion-limit
    timeout-ms
)
__twins meta-ct-call-%-set ct-set-ct-call-% (
    contract exception-policy sandbox-mode sandbox-allowlist memo side-effects recursion-limit
    timeout-ms
)
__twins meta-ct-call-% ct-get-ct-call-% ( memo-size )
__twins meta-ct-call-memo-% ct-%-ct-call-memo ( clear )
__twins meta-ct-call-side-effects-% ct-get-ct-call-side-effect-% ( log )
__twins meta-ct-call-side-effects-% ct-%-ct-call-side-effect-log ( clear )
__twins meta-ct-rand-% ct-ctrand-% ( seed int range )

__twins meta-rewrite-%-get ct-get-rewrite-% ( pipeline saturation max-steps trace profile )
__twins meta-rewrite-%-set ct-set-rewrite-% ( pipeline pipeline-active saturation max-steps trace )
__twins meta-rewrite-loop-detect-% ct-%-rewrite-loop-detection ( get set )
__twins meta-rewrite-%-active ct-list-rewrite-active-% ( pipelines )
__twins meta-rewrite-index-% ct-%-rewrite-index ( rebuild )
__twins meta-rewrite-pack-% ct-%-rewrite-pack ( export import )
__twins meta-rewrite-pack-import-% ct-import-rewrite-pack-% ( replace )
__twins meta-rewrite-% ct-get-rewrite-% ( index-stats specificity provenance loop-reports trace-log )
__twins meta-rewrite-% ct-rewrite-generate-% ( fixture )
__twins meta-rewrite-% ct-rewrite-%-matrix ( compatibility )
__twins meta-rewrite-%-clear ct-clear-rewrite-% ( loop-reports profile )
__twins meta-rewrite-%-clear ct-clear-rewrite-%-log ( trace )

__twins meta-word-% ct-word-% ( exists? )
__twins meta-word-% ct-get-word-% ( body asm )
__twins meta-word-% ct-%-words ( list )
__twins meta-word-list-% ct-list-words-% ( prefix )
__twins meta-% % ( inject-tokens ct-runtime-get-source )
word meta-word-remove ct-unregister-word end compile-only
word meta-word-drop-if-exists ct-unregister-word end compile-only

word meta-word-require
    dup ct-word-exists? if drop else "a required word is missing: " swap string-append parse-error end
end
compile-only

# --- Lists, of which the deepest cell is the first item, and tokens.

word meta-list1 list-new swap list-append end compile-only
word meta-list2 swap meta-list1 swap list-append end compile-only
word meta-list3 -rot meta-list2 swap list-append end compile-only
word meta-token ct-current-token token-from-lexeme end compile-only
word meta-current-line ct-current-token token-line end compile-only
word meta-current-column ct-current-token token-column end compile-only
word meta-parser-at-end? ct-parser-eof? end compile-only
word meta-next-lexeme next-token token-lexeme end compile-only
word meta-peek-lexeme peek-token dup nil? not if token-lexeme end end compile-only
word meta-expect-lexeme ct-parser-expected drop next-token drop end compile-only

word meta-next-ident-lexeme
    meta-next-lexeme dup identifier? not if
        "expected an identifier, found `" swap string-append "`" string-append parse-error
    end
end
compile-only

word meta-collect-until
    dup ct-parser-collect-until if nip ret end
    drop "the input ends before `" swap string-append "`" string-append parse-error
end
compile-only

word meta-collect-until-including dup meta-collect-until swap meta-token list-append end compile-only
word meta-inject-lexeme meta-list1 ct-current-token inject-lexemes end compile-only
word meta-inject-word-call meta-inject-lexeme end compile-only
word meta-inject-lexeme-pair meta-list2 ct-current-token inject-lexemes end compile-only

# --- Definitions, macros and rules of single tokens.

word meta-define-const swap meta-token swap meta-list1 emit-definition end compile-only
word meta-define-const-if-missing over ct-word-exists? if 2drop else meta-define-const end end
compile-only
__twins meta-define-% meta-define-const ( alias )
__twins meta-define-%-if-missing meta-define-const-if-missing ( alias )

word meta-macro-register-0 0 swap ct-register-text-macro end compile-only
word meta-macro-register-const meta-list1 meta-macro-register-0 end compile-only
word meta-macro-register-alias meta-macro-register-const end compile-only
word meta-macro-register-unary-op 1 "$0" rot meta-list2 ct-register-text-macro end compile-only
word meta-macro-register-binary-op >r 2 "$0" "$1" r> meta-list3 ct-register-text-macro end compile-only
word meta-macro-clause meta-list2 end compile-only
word meta-macro-clauses-append meta-list2 list-append end compile-only

word __meta-lists swap meta-list1 swap meta-list1 end compile-only
word meta-reader-alias __meta-lists ct-add-reader-rewrite end compile-only
word meta-grammar-alias __meta-lists ct-add-grammar-rewrite end compile-only
word meta-reader-replace-word __meta-lists ct-add-reader-rewrite-named end compile-only
word meta-grammar-replace-word __meta-lists ct-add-grammar-rewrite-named end compile-only
__twins meta-%-upsert-word meta-%-replace-word ( reader grammar )
word meta-reader-enable 1 ct-set-reader-rewrite-enabled end compile-only
word meta-reader-disable 0 ct-set-reader-rewrite-enabled end compile-only
word meta-grammar-enable 1 ct-set-grammar-rewrite-enabled end compile-only
word meta-grammar-disable 0 ct-set-grammar-rewrite-enabled end compile-only

# --- The source. `--source-embed` gives the first word a body, which passes the name and the text
# of each of the program's words to the second.

word __program_sources end

#__program_source [*, wanted, len, found, len, name, len, text | len] -> [*, wanted, len, found | len]
word __program_source
    2swap 7 pick 7 pick __same_string? if 2swap end 2drop
end

# The text of one of the program's words, from `word` to `end`; `0 0` if there is none or the build
# lacks `--source-embed`.
#meta-runtime-get-source [*, name | len] -> [*, text | len2]
word meta-runtime-get-source
    # Compiled code leaves `nil?` out, even in a `main` for which `CT` is 1.
    1 nil? not if ct-runtime-get-source ret end
    0 0 __program_sources 2swap 2drop
end
