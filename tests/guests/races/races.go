package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
)

var fixed = len(os.Args) > 2
var mutex sync.Mutex
var counter int

func both(a, b func()) {
	done := make(chan bool)
	go func() { a(); done <- true }()
	go func() { b(); done <- true }()
	<-done
	<-done
}

// Takes the lock only in the corrected twin.
func guarded(work func()) {
	if fixed {
		mutex.Lock()
		defer mutex.Unlock()
	}
	work()
}

func lostUpdate() {
	add := func() {
		for i := 0; i < 20; i++ {
			guarded(func() { counter++ })
		}
	}
	both(add, add)
	if counter != 40 {
		panic("an update was lost")
	}
}

func closedTwice() {
	var isClosed atomic.Bool
	stop := make(chan bool)
	shut := func() {
		guarded(func() {
			if !isClosed.Load() {
				isClosed.Store(true)
				close(stop)
			}
		})
	}
	both(shut, shut)
}

func lockOrder() {
	var first, second sync.Mutex
	take := func(outer, inner *sync.Mutex) func() {
		return func() {
			guarded(func() { outer.Lock(); inner.Lock(); inner.Unlock(); outer.Unlock() })
		}
	}
	both(take(&first, &second), take(&second, &first))
}

func main() {
	names := []string{"lost_update", "closed_twice", "lock_order"}
	for index, run := range []func(){lostUpdate, closedTwice, lockOrder} {
		if len(os.Args) < 2 {
			fmt.Println(names[index])
		} else if os.Args[1] == names[index] {
			run()
		}
	}
}
