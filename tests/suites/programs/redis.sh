# Starts Redis, and talks to it over TCP and over a Unix socket.
set -e
folder=$(mktemp -d)
redis-server --dir "$folder" --bind 127.0.0.1 --unixsocket "$folder/socket" >"$folder/log" &
until grep -q "eady to accept" "$folder/log"; do sleep 0.1; done
redis-cli set answer 41
redis-cli -s "$folder/socket" incr answer
redis-cli blpop queue 10 &
redis-cli rpush queue item
wait $!
redis-benchmark -q -n 500 -c 10 -t incr >/dev/null
redis-cli bgsave
test "$(redis-cli get counter:__rand_int__) $(redis-cli get answer)" = "500 42"
redis-cli shutdown
wait
rm -r "$folder"
echo served
