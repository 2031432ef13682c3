import async.sl
import debug.sl
import defer.sl
import arr.sl
import time.sl
import termios.sl
import control.sl
import libs/fn.sl
use-fn-calls
control-override do

word show puti 32 putc end
word one 1 show end
word two defer_frame &one defer 2 show run_defers end
word crash 1 0 / end
function double(int x) { x * 2 }
use-fn-superlang

word main
    [ 5 ] list_data @ show 3 sched_new sched_max_tasks show &one exec_word_ptr
    &crash catch_runtime_error show defer_frame &two defer &one defer run_defers cr
    4096 hinit 100 halloc 8000 halloc != show hshutdown dump_blocks
    native_stack_soft_limit_bytes 0 != show TCGETS show ENOTTY show EBADF show cr
    " a " ltrim write_buf "|" write_buf " a " rtrim write_buf "|" puts
    "a,b" "," splitby_char show puts puts "c, d" ", " splitby_str show puts puts
    monotonic_ns { 0 1000 } list_data sleep 1000 sleep_ns 0 sleep_seconds
    argc 1 > if sleep_one_second end monotonic_ns < show double(4) show cr
end
