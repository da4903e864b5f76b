# The commands that wrote these samples, with boxplus 0.1.0. Never run them here again: the samples
# stand for files that users hold. A new version of a format gets a folder of its own.
boxplus tune surface5 --bits 4 --eps 0.08 --max-iter 8 --effort 0.02 --workers 1 --out config.toml

plain="--bits 4 --alpha 1.25 --beta 0.5 --max-iter 12"
relay="--bits 5 --eps0 0.1 --relay --legs 6 --leg-iter 5 --solutions 2 --gamma0 0.25 --relay-seed 7"
shots="--shots 32 --seed 1"
boxplus vectors bb72 $plain --eps 0.11 $shots --out vectors/qubit
boxplus vectors surface5 $relay --bias0 1:1:3 --eps 0.12 --bias 1:1:3 $shots --out vectors/qubit-relay
boxplus vectors surface5 --q 4 $plain --eps 0.1 $shots --out vectors/qudit
boxplus vectors steane --q 4 $relay --eps 0.2 --syndrome-eps 0.02 $shots --out vectors/qudit-relay
rm vectors/*/testbench.v

boxplus verilog surface5 $relay --bias0 1:1:3 --out rtl/qubit-relay
boxplus verilog surface5 --q 4 $plain --parallelism 4 --bus axis --output logicals --out rtl/qudit
find rtl -type f ! -name manifest.json -delete

boxplus sweep bb72 $plain --eps 0.04 0.06 --max-shots 500 --seed 1 --out direct.csv
boxplus sweep five $plain --method weights --eps 0.05 --max-shots 200 --seed 1 --out weights.csv
