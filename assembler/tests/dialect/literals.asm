; Every way of writing a number, a character, a string and a float.
section .data
        dq 200, 0200, 0200d, 0d200, 0t200, 200t, 0c8h, $0c8, 0xc8, 0hc8, 0C8H, 0XC8, 0c8x
        dq 310q, 310o, 0o310, 0q310, 11001000b, 1100_1000b, 1100_1000y, 0b1100_1000, 0y11001000
        dq 0bh, 0x1b, 0dh, 1e5h, 0x1e+5, 0b, 0d, 1_000_000, 18446744073709551615, -1
        dq 'a'+0, "ab"+0, `a\n`+0, 'abcdefgh'+0, ''+0
        db 'say "hi"', "it's", `\'\"\`\\\?\a\b\t\n\v\f\r\e\0\377\1011\xff\x4g\u263a\U0001F600\z`
        db 'é', ";not a comment", '', 0,
        dw 'a', 'abc'
        dd 'abcde'
        dq 'abcdefghi'
        dw __utf16__('aé'), __?utf16be?__('é'), __utf16le__(`\U0001F600`)
        dd __utf32__('é')
        db -128, 255, -200, ~0x80, 'a' + 1
        db 1.5, -0.25
        dw 1.0, 65504.0, 0.1, 6.0e-8
        dd 1., 1.5, -0.0, +2.5e+3, 1e10, 1E-45, 3.4028235e38, 0.1, 1_000.000_1, 16777217.0
        dq 3.141592653589793238462, 1.e-320, 0x1.8p3, 0x1p+32, 0x1.fp-2, 0b1.01p2, 0o7.4, 1.e308
        dt 3.141592653589793238462, 1.0, -1e-4940, 1e4000, 12345p, -99p, 0.0
        do 1.e+4000, 0.1
        dd __Infinity__, -__?Infinity?__, __QNaN__, __SNaN__
        dq __NaN__, __float64__(1.5), __?float32?__(-2.0) + 1, __float80m__(1.0), __float80e__(1.0)
        dt __Infinity__, __QNaN__
        db 3 dup (1, 'ab'), 2 dup 7, ?, 2 dup (2 dup (5), 6)
        dw 2 dup (?), ?, 0 dup (9)
        dd 4 dup (here)
here:   db 1, \
           2
