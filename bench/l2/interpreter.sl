# A register machine that counts Collatz steps: an `else if` chain and a `print` in a rare branch.
import stdlib.sl

word execute
    0 0 0 0 with code start pc n steps total in
        while pc 0 >= do
            code pc + c@ pc 1 + pc !
            dup 0 == if start n !
            else dup 1 == if n 1 == if 6 pc ! end
            else dup 2 == if n 1 band if 4 pc ! end
            else dup 3 == if n 2 / n ! 5 pc !
            else dup 4 == if n 3 * 1 + n !
            else dup 5 == if steps 1 + steps ! 1 pc !
            else dup 6 == if total steps + total ! 0 steps !
            else dup 7 == if start 1 - start ! start if 0 else -1 end pc !
            else "bad instruction" print 1 exit
            end
            drop
        end
        total
    end
end

word main
    8 for mem r@ 1 - + r@ 1 - c! end
    mem 100000 execute print
end
