// Goroutines, the collector, timers, preemption by signal, and a fault turned into a panic.
package main

import (
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

func main() {
	squares := make(chan []int)
	var workers sync.WaitGroup
	for i := 0; i < 50; i++ {
		workers.Add(1)
		go func(n int) {
			defer workers.Done()
			time.Sleep(time.Duration(n) * time.Microsecond)
			squares <- append(make([]int, 20000), n*n)
		}(i)
	}
	go func() { workers.Wait(); close(squares) }()
	sum := 0
	for square := range squares {
		sum += square[20000]
	}
	runtime.GC()
	var done int32
	go atomic.StoreInt32(&done, 1)
	for atomic.LoadInt32(&done) == 0 {
	}
	defer func() {
		fmt.Println(sum, recover())
		os.Exit(4)
	}()
	var missing *int
	fmt.Println(*missing)
}
