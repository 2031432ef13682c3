# Cooperative tasks. A task is a word that runs on data, return and call stacks of its own.
#
# A task's block is a page of fields, then its three stacks. Cells 3, 4 and 8 of a scheduler hold the
# stack pointers of the code that runs it. They lie as a task's do, so `__switch` serves both.

import private.sl
import stdlib.sl
__primitives

# The bytes that a task's data stack is sure to have.
#ASYNC_STACK_SIZE [*] -> [* | 8192]
macro ASYNC_STACK_SIZE 0 8192 ;

# The status of a task that waits for its turn.
#TASK_READY [*] -> [* | 0]
macro TASK_READY 0 0 ;

# The status of the task that runs.
#TASK_RUNNING [*] -> [* | 1]
macro TASK_RUNNING 0 1 ;

# The status of a task whose word has returned.
#TASK_DONE [*] -> [* | 2]
macro TASK_DONE 0 2 ;

# Offsets in a task's block. The stacks grow down from these; some cells above each can be read.
macro __CALL_STACK_TOP 0 0x40E00 ;
macro __RETURN_STACK_TOP 0 0x50E00 ;
macro __DATA_STACK_TOP 0 0x60E00 ;
macro __TASK_BYTES 0 0x61000 ;
macro __SCHEDULER_BYTES 0 72 ;

inline word __data_sp 8 + end
inline word __return_sp 16 + end
inline word __stack_base 24 + end
inline word __stack_size 32 + end
inline word __entry 40 + end
inline word __call_sp 48 + end

inline word __current_index 8 + end
inline word __tasks 16 + end
inline word __room 40 + end
inline word __as_task 16 + end

#__task_at [*, sched | index] -> [* | task]
inline word __task_at __cells swap __tasks @ + @ end

#__current_task [* | sched] -> [* | task]
inline word __current_task dup __current_index @ __task_at end

# The scheduler that runs, or 0. It is not read from `mem`, whose first cell `rand` also uses.
inline word __set_scheduler with __running in end end
inline word __scheduler __with___running @ end

# Saves the stack pointers in one task and goes on where another left off.
#__switch [*, from | to] -> [*]
:asm __switch {
    mov rdx, [r12]
    mov rax, [r12 + 8]
    add r12, 16
    mov [rax + 8], r12
    mov [rax + 16], r13
    mov [rax + 48], rsp
    mov r12, [rdx + 8]
    mov r13, [rdx + 16]
    mov rsp, [rdx + 48]
} ;

# The first ready task after the one at `index`, wrapping round; -1 if there is none.
#__next_ready [*, sched | index] -> [* | index2]
word __next_ready
    over @ for
        1 + over @ over > *
        2dup __task_at @ TASK_READY == if rdrop goto done end
    end
    drop -1
    label done
    nip
end

#__resume [*, from, sched | index] -> [*]
word __resume
    over __current_index over !
    __task_at
    dup TASK_RUNNING !
    dup __return_sp @ not if dup __return_sp over __RETURN_STACK_TOP + ! end
    __switch
end

# Where a task starts. It never returns, as nothing resumes a task that is done.
word __run_task
    __scheduler __current_task __entry @ __call_word
    __scheduler __current_task dup TASK_DONE !
    __scheduler dup dup __current_index @ __next_ready
    dup 0 < if drop __as_task __switch else __resume end
end

#__task_new [* | word] -> [* | task]
word __task_new
    __TASK_BYTES __map >r
    r@ __entry swap !
    r@ __data_sp r@ __DATA_STACK_TOP + !
    r@ __stack_base r@ __DATA_STACK_TOP + ASYNC_STACK_SIZE - !
    r@ __stack_size ASYNC_STACK_SIZE !
    r@ __call_sp r@ __CALL_STACK_TOP + !
    r@ __CALL_STACK_TOP + &__run_task !
    r>
end

# A ready task that belongs to no scheduler.
#task_new [* | word] -> [* | task]
word task_new __task_new end

# Releases a task with its stacks.
#task_free [* | task] -> [*]
word task_free __TASK_BYTES __unmap end

# `TASK_READY`, `TASK_RUNNING` or `TASK_DONE`.
#task_status [* | task] -> [* | status]
word task_status @ end

# Where a task that is not running has the top of its data stack.
#task_data_sp [* | task] -> [* | addr]
word task_data_sp __data_sp @ end

# Where a task that is not running has the top of its return stack; 0 before it starts.
#task_ret_sp [* | task] -> [* | addr]
word task_ret_sp __return_sp @ end

# The low end of a task's data stack.
#task_stack_base [* | task] -> [* | addr]
word task_stack_base __stack_base @ end

# The size of a task's data stack.
#task_stack_size [* | task] -> [* | bytes]
word task_stack_size __stack_size @ end

# The word that a task runs.
#task_entry_fn [* | task] -> [* | word]
word task_entry_fn __entry @ end

# Only ready tasks get a turn.
#task_set_status [*, task | status] -> [*]
word task_set_status ! end

# Moves the top of a task's data stack, for example to hand it arguments.
#task_set_data_sp [*, task | addr] -> [*]
word task_set_data_sp swap __data_sp swap ! end

# Moves the top of a task's return stack.
#task_set_ret_sp [*, task | addr] -> [*]
word task_set_ret_sp swap __return_sp swap ! end

# A scheduler with room for so many tasks. It grows if it gets more.
#sched_new [* | max_tasks] -> [* | sched]
word sched_new
    1 max __SCHEDULER_BYTES __map >r
    r@ __room over !
    r@ __tasks swap __cells __map !
    r>
end

#__sched_grow [* | sched] -> [*]
word __sched_grow
    >r r@ __tasks @ r@ __room @ __cells
    r@ __room r@ __room @ 2 * !
    r@ __tasks over 2 * __map !
    2dup r> __tasks @ -rot copy-bytes __unmap
end

# Appends a ready task.
#sched_spawn [*, sched | word] -> [* | sched]
word sched_spawn
    __task_new swap >r
    r@ @ r@ __room @ >= if r@ __sched_grow end
    r@ __tasks @ r@ @ __cells + swap !
    r@ r@ @ 1 + !
    r>
end

# Runs the tasks until none is ready. It stores the scheduler in the first cell of `mem`.
#sched_run [* | sched] -> [* | sched]
word sched_run
    __address persistent over !
    __scheduler >r dup __set_scheduler
    dup __as_task over dup -1 __next_ready
    dup 0 < if drop 2drop else __resume end
    r> __set_scheduler
end

# Lets the next ready task run, in the order of spawning. It returns at once if there is none.
#yield [*] -> [*]
word yield
    __scheduler if
        __scheduler __current_task
        __scheduler dup dup __current_index @ __next_ready
        dup 0 < if
            drop 2drop
        else
            2 pick @ TASK_RUNNING == if 2 pick TASK_READY ! end
            __resume
        end
    end
end

# Releases a scheduler and its tasks.
#sched_free [* | sched] -> [*]
word sched_free
    dup @ for dup r@ 1 - __task_at __TASK_BYTES __unmap end
    dup __tasks @ over __room @ __cells __unmap
    __SCHEDULER_BYTES __unmap
end

# How many tasks were spawned.
#sched_task_count [* | sched] -> [* | count]
word sched_task_count @ end

# The index of the task that runs, or that ran last.
#sched_current_idx [* | sched] -> [* | index]
word sched_current_idx __current_index @ end

# Sets the index that `sched_current_idx` gives.
#sched_set_current_idx [*, sched | index] -> [*]
word sched_set_current_idx swap __current_index swap ! end

# The table of a scheduler's tasks, a cell for each.
#sched_tasks_ptr [* | sched] -> [* | addr]
word sched_tasks_ptr __tasks @ end

# The data-stack pointer of the code that called `sched_run`.
#sched_main_sp [* | sched] -> [* | addr]
word sched_main_sp __as_task __data_sp @ end

# The return-stack pointer of the code that called `sched_run`.
#sched_main_ret [* | sched] -> [* | addr]
word sched_main_ret __as_task __return_sp @ end

__yielding

# How many tasks a scheduler has room for before it grows.
#sched_max_tasks [* | sched] -> [* | count]
word sched_max_tasks __room @ end
