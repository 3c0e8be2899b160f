% Writes the files octave_*. Run it in this folder.
save_header_format_string("# Created by Octave");
n = permute(reshape(0:95, 4, 4, 6), [3 2 1]);
H = complex(n - 40, mod(7 * n, 97) - 48) / 32;  % Draws, users, antennas.
snr_db = 0:5:30;

for d = 1:6
  for k = 1:4
    rows{d, k} = squeeze(H(d, k, :)).';
    dataset{1}.user{k}.channel = permute(H(:, k, :), [2 3 1]);
    dataset{1}.user{k}.delays = zeros(1, k);
    users(k).h = squeeze(H(:, k, :));
  end
end
ragged = {H(:, :, 1), H(1:5, :, 2)};
note = "text"; mask = real(H) > 0; none = []; links = speye(3); seed = 3;
names = {"rows", "dataset", "users", "ragged", "snr_db", "note", "mask", "none", "links", "seed"};
save("-v7", "octave_nested.mat", names{:});
handle = @(x) x;
save("-hdf5", "octave_nested.h5", "handle", names{:});
gzip("octave_nested.h5");
delete("octave_nested.h5");

save -binary octave_binary.mat snr_db
save -text octave_text.mat snr_db
first = squeeze(H(1, :, :));
save -v4 octave_v4.mat first
H = permute(H, [2 1 3]);
save -hdf5 octave_by_user.h5 H
