# Floating point in `with` variables.
import stdlib.sl
import float.sl

word escape-time
    0.0 0.0 0 with cx cy x y steps in
        while x x f* y y f* f+ 4.0 f< steps 200 < and do
            x x f* y y f* f- cx f+
            2.0 x f* y f* cy f+ y ! x !
            steps 1 + steps !
        end
        steps
    end
end

word main
    0 700 for 900 for
        r@ int>float 300.0 f/ 2.0 f-
        1 rpick int>float 300.0 f/ 1.2 f-
        escape-time +
    end end
    puti cr
end
