# In L2's layout a program reads the project's files. Only the exact name may find one.
import stdlib/stdlib.sl
import parts/show.sl

word main
    "tests/data.txt" show
    "tests/DATA.txt" show
    "Tests/data.txt" show
    "tests\\data.txt" show
    "tests/data.txt." show
end
