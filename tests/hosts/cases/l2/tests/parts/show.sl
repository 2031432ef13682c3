word show read_file puti cr drop end
