"""What every stage needs: errors, progress, the cache, atomic files, partitions and the engines that work on them."""
