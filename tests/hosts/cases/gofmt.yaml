# Go's runtime starts threads, and preempts them with signals.
version: 1
stdin: |
  package main
  import "fmt"
  func main(){for i:=0;i<3;i++{fmt.Println( i )}}
