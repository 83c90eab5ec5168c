#!/usr/bin/env bash
# Runs OpenFOAM on a twisted cavity of 18 cells, and packs the case in every form: make_openfoam.sh openfoam.zip
set -euo pipefail
archive=$(realpath "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export WM_PROJECT_DIR=${WM_PROJECT_DIR:-/usr/share/openfoam}
mkdir -p "$work"/cases/ascii/{0,constant,system}
cd "$work/cases"

write() { printf 'FoamFile { version 2.0; format ascii; class %s; object %s; }\n%s\n' "$2" "$(basename "$1")" "$3" >"ascii/$1"; }
run() { (cd "$1" && "${@:2}" >"$work/log" 2>&1) || { cat "$work/log" && exit 1; }; }
set_control() { echo "$2" >>"$1/system/controlDict"; }

write 0/U volVectorField 'dimensions [0 1 -1 0 0 0 0]; internalField uniform (0.5 0 0);
boundaryField { lid { type fixedValue; value uniform (1 0 0); } walls { type noSlip; } }'
write 0/p volScalarField 'dimensions [0 2 -2 0 0 0 0]; internalField uniform 0; boundaryField { "(lid|walls)" { type zeroGradient; } }'
write constant/transportProperties dictionary 'nu 0.1;'
write system/blockMeshDict dictionary 'vertices ((0 0 0) (1.2 0 0.1) (1 1 0) (0 1 0) (0 0.2 1) (1 0 1.3) (1 1 1) (0 1 1));
blocks (hex (0 1 2 3 4 5 6 7) (3 3 2) simpleGrading (2 1 1));
defaultPatch { name walls; type wall; } boundary (lid { type wall; faces ((3 7 6 2)); });'
write system/controlDict dictionary 'startFrom startTime; startTime 0; endTime 0.4; deltaT 0.05; writeControl timeStep; writeInterval 2; writePrecision 12;
functions {
  probes { type probes; libs ("libsampling.so"); fields (U p); probeLocations ((0.3 0.4 0.3) (0.8 0.8 0.8)); }
  forces { type forces; libs ("libforces.so"); patches (lid); rho rhoInf; rhoInf 1; CofR (0 0 0); }
}'
write system/fvSchemes dictionary 'ddtSchemes { default Euler; } gradSchemes { default Gauss linear; } divSchemes { default Gauss linear; }
laplacianSchemes { default Gauss linear corrected; } interpolationSchemes { default linear; } snGradSchemes { default corrected; }'
write system/fvSolution dictionary 'solvers { "(p|U).*" { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-13; relTol 0; } }
PISO { nCorrectors 2; pRefCell 0; pRefValue 0; }'
write system/decomposeParDict dictionary 'numberOfSubdomains 3; method simple; coeffs { n (3 1 1); }'

for form in binary gzipped restarted dual; do cp -r ascii $form; done
set_control binary 'writeFormat binary;'
set_control gzipped 'writeCompression on;'
for form in ascii binary gzipped restarted dual; do run $form blockMesh; done
for form in ascii binary gzipped; do run $form icoFoam; done
set_control restarted 'endTime 0.3;'
run restarted icoFoam
set_control restarted 'startTime 0.2; endTime 0.4;'
run restarted icoFoam

cp -r ascii sampled
rm -r sampled/postProcessing
sed -i '/^functions/,$d' sampled/system/controlDict
plane() { echo "$1 { type cuttingPlane; planeType pointAndNormal; pointAndNormalDict { point (0.5 0.5 $2); normal (0 0 1); } interpolate $3; }"; }
surfaces() { echo "$1 { type surfaces; libs (sampling); fields (U p); surfaceFormat $2; surfaces { $3 } }"; }
set_control sampled "functions {
  $(surfaces raw raw "$(plane cut 0.3 false)") $(surfaces vtp vtk "$(plane cut 0.3 false)")
  $(surfaces two raw "$(plane low 0.3 true) $(plane high 0.7 true)")
  line { type sets; libs (sampling); fields (U p); setFormat csv; interpolationScheme cell;
    sets (across { type uniform; axis xyz; start (0.2 0.3 0.3); end (0.8 0.8 0.8); nPoints 3; }); }
}"
run sampled postProcess -fields '(U p)' -time 0.1:0.3
mv sampled/postProcessing samples
rm -r sampled

cp -r ascii decomposed
cp -r binary ranks
cp -r binary collated
run decomposed decomposePar -time 0:
run collated decomposePar -time 0: -fileHandler collated
run ranks env FOAM_IORANKS='(0 2)' decomposePar -time 0: -fileHandler collated
rm -r ranks/{0.*,postProcessing}
rm -r {decomposed,collated}/{0.*,postProcessing} collated/constant/polyMesh

run dual polyDualMesh -overwrite 60
for form in ascii dual; do run $form postProcess -func writeCellVolumes -time 0; done
run dual foamToVTK -no-boundary
mv dual/VTK dual_vtk
run ascii foamToVTK
mv ascii/VTK vtk
run ascii foamToVTK -legacy
mv ascii/VTK legacy_vtk

find . \( -name uniform -o -name 'phi*' -o -name '*.obj' -o -name '[bfp]*ProcAddressing' \) -prune -exec rm -r {} +
rm -f "$archive"
python3 -m zipfile -c "$archive" ./*
