# What `use-fn-dsl` defines.

macro fun 0 defn ;
macro def 0 defn ;
macro fnc 0 defn ;
macro func 0 defn ;
macro fnx 0 defn ;
macro method 0 defn ;
macro defun 0 defn ;

# --- A value through functions.
macro pipe (v f) $v $f ;
macro thread (v f) $v $f ;
macro thrush (v f) $v $f ;
macro pipe2 (v a f) $v $a $f ;
macro pipe3 (v a b f) $v $a $b $f ;
macro pipe4 (v a b c f) $v $a $b $c $f ;
macro pipe5 (v a b c d f) $v $a $b $c $d $f ;
macro pipe6 (v a b c d e f) $v $a $b $c $d $e $f ;
macro pipe-last2 (v a f) $a $v $f ;
macro pipe-last3 (v a b f) $a $b $v $f ;
macro pipe-last4 (v a b c f) $a $b $c $v $f ;
macro chain (v *fs) $v $*fs ;
macro identity (v) $v ;
macro const (v w) $v ;

# --- A function before its arguments.
macro apply2 (f a b) $a $b $f ;
macro apply3 (f a b c) $a $b $c $f ;
macro apply4 (f a b c d) $a $b $c $d $f ;
macro apply5 (f a b c d e) $a $b $c $d $e $f ;
macro apply6 (f a b c d e g) $a $b $c $d $e $g $f ;
macro invoke (f *arguments) $*arguments $f ;
macro flip2 (f a b) $b $a $f ;
macro compose2 (f g x) $x $g $f ;
macro compose3 (f g h x) $x $h $g $f ;
macro compose4 (f g h j x) $x $j $h $g $f ;
macro compose5 (f g h j k x) $x $k $j $h $g $f ;
macro compose6 (f g h j k l x) $x $l $k $j $h $g $f ;
macro juxt2 (f g x) $x $f $x $g ;
macro juxt3 (f g h x) $x $f $x $g $x $h ;
macro juxt4 (f g h j x) $x $f $x $g $x $h $x $j ;
macro juxt5 (f g h j k x) $x $f $x $g $x $h $x $j $x $k ;
macro juxt6 (f g h j k l x) $x $f $x $g $x $h $x $j $x $k $x $l ;

# --- Functions of a value that stays.
macro tap (v f) $v dup $f ;
macro keep (v f) $v dup $f ;
macro tap2 (v f g) $v dup $f dup $g ;
macro tap3 (v f g h) $v dup $f dup $g dup $h ;
macro tapn (v f *arguments) $v dup $*arguments $f drop ;

# --- Choices.
macro ifelse (c a b) $c if $a else $b end ;
macro guard (c a b) $c if $a else $b end ;
macro when (c a) $c if $a else 0 end ;
macro unless (c a) $c if 0 else $a end ;
macro when-not (c a) $c if 0 else $a end ;
macro when-do (c *body) $c if $*body end ;
macro unless-do (c *body) $c not if $*body end ;
macro default (v d) $v dup not if drop $d end ;
macro maybe (v f d) $v dup if $f else drop $d end ;
macro pipe-if (v c f) $v $c if $f end ;
macro pipe-unless (v c f) $v $c not if $f end ;

macro fn_simplify
    $n + 0 => $n ;
    0 + $n => $n ;
    $n - 0 => $n ;
    $n * 1 => $n ;
    1 * $n => $n ;
    $n / 1 => $n ;
    $n * 0 => 0 ;
    0 * $n => 0 ;
;

# --- Operators between single tokens.
__primitives

word __fn-operator
    " " string-split swap " " string-split swap ct-add-grammar-rewrite-named drop
end
compile-only

word __fn-operators
    "fn.pipe" "$x |> $f" "$x $f" __fn-operator
    "fn.thread" "$x -> $f" "$x $f" __fn-operator
    "fn.reverse-pipe" "$f <| $x" "$x $f" __fn-operator
    "fn.reverse-thread" "$f <- $x" "$x $f" __fn-operator
    "fn.and" "$a && $b" "$a if $b else 0 end" __fn-operator
    "fn.or" "$a || $b" "$a if 1 else $b end" __fn-operator
end
compile-only
compile-time __fn-operators
