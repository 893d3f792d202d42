// Usage: go run gomemcache.go HOST:PORT [CA_FILE]
package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net"
	"os"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

func expect(what string, holds bool, err error) {
	if !holds {
		log.Fatalf("%s went wrong: %v", what, err)
	}
}

// Debian 12's gomemcache has no DialContext to put TLS in, so it connects to this listener, which
// passes each connection on through Go's own TLS.
func secure(address, caFile string) string {
	authority, err := os.ReadFile(caFile)
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "server"}
	expect("reading the CA", config.RootCAs.AppendCertsFromPEM(authority), err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	expect("listen", err == nil, err)
	carry := func(near net.Conn) {
		far, err := tls.Dial("tcp", address, config)
		expect("the handshake", err == nil, err)
		go io.Copy(near, far)
		io.Copy(far, near)
		far.Close()
		near.Close()
	}
	go func() {
		for {
			near, err := listener.Accept()
			expect("accept", err == nil, err)
			go carry(near)
		}
	}()
	return listener.Addr().String()
}

func main() {
	address := os.Args[1]
	if len(os.Args) > 2 {
		address = secure(address, os.Args[2])
	}
	client := memcache.New(address)
	client.Timeout = 30 * time.Second
	set := func(key string, value []byte) {
		err := client.Set(&memcache.Item{Key: key, Value: value, Flags: 7})
		expect("set", err == nil, err)
	}
	large := bytes.Repeat([]byte("0123456789"), 100000)
	set("plain", []byte("value"))
	set("large", large)

	item, err := client.Get("plain")
	expect("get", err == nil && string(item.Value) == "value" && item.Flags == 7, err)
	items, err := client.GetMulti([]string{"plain", "absent", "large"})
	expect("multi-get", len(items) == 2 && bytes.Equal(items["large"].Value, large), err)

	item.Value = []byte("won")
	err = client.CompareAndSwap(item)
	expect("cas", err == nil, err)
	err = client.CompareAndSwap(item)
	expect("stale cas", err == memcache.ErrCASConflict, err)

	// It keeps only two idle connections, so goroutines open many short ones.
	set("counter", []byte("0"))
	var group sync.WaitGroup
	for worker := 0; worker < 50; worker++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for turn := 0; turn < 40; turn++ {
				_, err := client.Increment("counter", 1)
				expect("increment", err == nil, err)
			}
		}()
	}
	group.Wait()
	total, err := client.Increment("counter", 0)
	expect("the count", total == 2000, err)
	set("finished", []byte("done"))
}
