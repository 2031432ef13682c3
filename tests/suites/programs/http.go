// An HTTP server and twenty clients at once, in plain text and over TLS.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
)

func echo(writer http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	writer.Write(body)
}

func ask(server *httptest.Server, text string) {
	response, err := server.Client().Post(server.URL, "text/plain", strings.NewReader(text))
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); string(body) != text {
		log.Fatal("wrong answer")
	}
}

func main() {
	handler := http.HandlerFunc(echo)
	for _, server := range []*httptest.Server{httptest.NewServer(handler), httptest.NewTLSServer(handler)} {
		var clients sync.WaitGroup
		for i := 0; i < 20; i++ {
			clients.Add(1)
			go func(size int) {
				defer clients.Done()
				ask(server, strings.Repeat("x", size))
			}(i * 10000)
		}
		clients.Wait()
		server.Close()
	}
	fmt.Println("served")
}
