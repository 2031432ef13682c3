# Makes a cluster, starts PostgreSQL, and sends it queries over TCP.
set -e
PATH=$PATH:$(echo /usr/lib/postgresql/*/bin)
folder=$(mktemp -d)
initdb --no-sync --locale=C --auth=trust "$folder" >/dev/null
pg_ctl start --wait -D "$folder" -l "$folder/log" -o "-k $folder"
sum=$(psql -h localhost -d postgres -qAt \
    -c "create table numbers as select generate_series(1, 1000) n" -c "select sum(n) from numbers")
pg_ctl stop --wait -D "$folder"
rm -r "$folder"
test "$sum" = 500500
echo served
